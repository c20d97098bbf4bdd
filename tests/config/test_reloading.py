"""What a reload takes, and what it leaves for a restart."""

import os
import tomllib

import pytest

from bdstream.config.loading import load_again, parse_config
from bdstream.config.reloading import differences, for_daemon, for_member
from bdstream.errors import InputError

MQTT_OUTPUT = 'output = [{ type = "mqtt", url = "mqtt://broker" }]\n'


def config(text):
    return parse_config(tomllib.loads(text))


def listening(topic):
    return f'input = [{{ type = "mqtt", url = "mqtt://broker", topics = ["{topic}"] }}]\n'


@pytest.mark.parametrize(
    ("both", "change", "taken", "waiting"),
    [
        ("", 'state = { retention = "1d", directory = "b" }', "state.retention", "state.directory"),
        (
            "",
            "limits = { streams = 5, message_bytes = 5 }",
            "limits.streams",
            "limits.message_bytes",
        ),
        ("", 'http = { hosts = [], certificate = "c.pem" }', "http.hosts", "http.certificate"),
        ("", 'timezone = "Europe/Paris"', "timezone detector", ""),
        ("", 'holidays = "FR"', "holidays detector", ""),
        ("", 'streams.roof.causes = ["sun"]', "streams", ""),
        ("", 'output = [{ type = "zeromq", bind = "tcp://0.0.0.0:29466" }]', "", "output"),
        (listening("#"), MQTT_OUTPUT, "", "output"),
        (listening("+/events/+"), MQTT_OUTPUT, "", "output"),
        (listening("tele/#"), MQTT_OUTPUT, "output", ""),
    ],
)
def test_a_daemon_takes_what_it_can(both, change, taken, waiting):
    old = config(both)
    plan = for_daemon(old, old, config(both + change))
    assert (" ".join(differences(old, plan.config)), " ".join(plan.waiting)) == (taken, waiting)


def test_a_member_takes_only_who_may_reach_it():
    old = config("")
    plan = for_member(old, old, config("http.hosts = []\ndetector.window = 64"))
    assert (differences(old, plan.config), plan.waiting) == (["http.hosts"], ["detector"])


def test_only_a_file_is_read_again(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in None, tmp_path / "pipe":
        with pytest.raises(InputError, match="did not come from a file"):
            load_again(path)
    with pytest.raises(InputError, match="cannot read it"):
        load_again(tmp_path / "absent")
