"""Incidents on their way to people: notify, the other outputs, and Home Assistant."""

import json
import re
from zoneinfo import ZoneInfo

import jinja2
import pytest
import zmq
from paho.mqtt.publish import single

from bdstream.cli import main
from bdstream.outputs.notify import inert, message_of
from tests.incidents import feed
from tests.receivers import PASSWORD, Annotations, HttpReceiver, subscribed
from tests.servers import Daemon, Mosquitto, wait_until
from tests.signals import batches, messages

SENT = feed.messages()


def notify(folder, *urls):
    for number, url in enumerate(urls):
        (folder / f"url{number}").write_text(url)
    secrets = ", ".join(f'{{ file = "{folder}/url{number}" }}' for number in range(len(urls)))
    return f'[[output]]\ntype = "notify"\nurls = [{secrets}]\n'


def as_json(receiver):
    return f"json://127.0.0.1:{receiver.port}/{PASSWORD}"


def test_each_url_gets_each_revision_once_though_one_was_down(tmp_path):
    down, annotations = HttpReceiver(lambda _: 200), Annotations()
    with HttpReceiver(lambda _: 200) as up, HttpReceiver(annotations) as grafana:
        toml = f"""timezone = "Europe/Paris"
        [http]\nlisten = "{{listen}}"\nurl = "https://home.example/bd/"
        [state]\ndirectory = "state"\nretention = 0.001
        {notify(tmp_path, as_json(up), as_json(down))}
        [[output]]\ntype = "grafana"\nurl = "{grafana.url}/grafana"\nsend = ["incidents"]
        token = {{ env = "TOKEN" }}
        [[output]]\ntype = "zeromq"\nbind = "{{output}}"\nsend = ["incidents"]
        {feed.TOML}"""
        with Daemon(tmp_path, toml, {"TOKEN": PASSWORD}) as daemon:
            subscriber = daemon.subscribe()
            daemon.send(batches(SENT[: feed.RECOVERED_AT], 500))
            opened, closed = (json.loads(subscriber.recv_multipart()[1]) for _ in range(2))
            assert not subscriber.poll(0, zmq.POLLIN)
            wait_until(lambda: daemon.metric("output_backlog") == 2, "all but one to have both")
            daemon.wait_for("output_failures_total", output="notify")
            assert daemon.stop() == 0
            with down:
                daemon.start()
                wait_until(lambda: len(down.accepted) == 2, "the late delivery")
            assert PASSWORD not in daemon.output()
    assert up.accepted == down.accepted
    assert [(m["title"], m["type"]) for m in up.accepted] == [
        ("kitchen: fridge", "warning"),
        ("kitchen: fridge (recovered)", "success"),
    ]
    sentence, since, link = up.accepted[0]["message"].splitlines()
    assert sentence == opened["text"] and " W " in sentence
    assert re.fullmatch(r"Since Sat 18 Nov 2\d:\d\d CET", since)
    assert link == f"https://home.example/bd/#stream=kitchen&incident={opened['id']}"
    (region,) = annotations.stored
    assert region["text"] == f"kitchen: {closed['text']}" and "incident" in region["tags"]
    assert 6 <= (region["timeEnd"] - region["time"]) / 3_600_000 < 7


def test_streams_that_go_silent_together_are_one_message_and_so_is_their_return(tmp_path):
    names = [f"meter{number}" for number in range(200)]
    quick = "".join(f'[streams.{name}]\nstale_after = "4s"\n' for name in names)
    phone = HttpReceiver(lambda _: 200)
    with phone, Daemon(tmp_path, notify(tmp_path, as_json(phone)) + quick) as daemon:
        daemon.send([messages(name, 20) for name in names])
        wait_until(lambda: phone.accepted, "the summary")
        daemon.send([messages(name, 30)[20:] for name in names])
        wait_until(lambda: daemon.metric("incident_open") is None, "their return")
        assert daemon.stop() == 0
    assert [m["title"] for m in phone.accepted] == ["200 streams silent", "200 streams back"]
    assert "and 191 more" in phone.accepted[0]["message"]


def test_a_trial_says_which_url_failed_and_never_what_it_is(tmp_path, capsys):
    config, down = tmp_path / "own.toml", HttpReceiver()
    with HttpReceiver(lambda _: 200) as up:
        for urls, status in ([as_json(up)], 0), ([as_json(up), as_json(down)], 2), ([PASSWORD], 2):
            config.write_text(notify(tmp_path, *urls))
            assert main(["check", "-c", str(config), "--send-test"]) == status
    out, err = capsys.readouterr()
    assert len(up.accepted) == out.count("sent a trial") == 2 and PASSWORD not in out + err
    assert "url 2 of the output notify: JSON cannot" in err and "one Apprise URL" in err


def test_a_chat_is_sent_no_mention_or_markup(tmp_path):
    name = "@all <!here> [a](b) *c* _d_ heat_pump"
    with HttpReceiver(lambda _: 200) as chat:
        toml = notify(tmp_path, f"mmost://127.0.0.1:{chat.port}/token") + 'send = ["changes"]'
        with Daemon(tmp_path, toml) as daemon:
            daemon.send([messages(name, 200)])
            text = wait_until(lambda: chat.accepted, "the message")[0]["text"]
    assert not {*"@<>[]*"} & {*text} and "_d_" not in text and "heat_pump" in text
    assert inert("fridge_2 is 5 W") == "fridge_2 is 5 W"


@pytest.mark.parametrize("number", [1, 3])
def test_an_ending_says_how_it_ended(number):
    closed = feed.unbroken()[number]
    message = message_of(closed, ZoneInfo("UTC"), None)
    assert message.title == f"kitchen: fridge ({closed['outcome']})" and "\nFrom " in message.text


def test_home_assistant_is_told_of_a_device_whose_button_accepts(tmp_path):
    login = {"username": "meter", "password": PASSWORD}
    with Mosquitto(tmp_path) as broker, subscribed(broker, "#") as heard:

        def last(topic):
            return next((m.payload.decode() for m in heard[::-1] if m.topic == topic), None)

        def shown(entity):
            state = json.loads(last(entity["state_topic"]) or "null")
            return state and jinja2.Template(entity["value_template"]).render(value_json=state)

        toml = f"""[[output]]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:{broker.port}"
        username = "meter"\npassword = {{ env = "SECRET" }}\nhome_assistant = true"""
        with Daemon(tmp_path, toml, {"SECRET": PASSWORD}) as daemon:
            daemon.send(batches(feed.messages("a/b #1")[: feed.OPEN_AT], 500))
            form = r"homeassistant/(\w+)/bdstream/[\w-]+/config"
            wait_until(lambda: any("/button/" in m.topic for m in heard), "the announcement")
            found = ((re.fullmatch(form, m.topic), m) for m in heard[:])
            entities = {kind[1]: json.loads(m.payload) for kind, m in found if kind}
            problem, words, button = map(entities.get, ("binary_sensor", "sensor", "button"))
            assert len({entity["unique_id"] for entity in entities.values()}) == 3
            assert problem["device"] == button["device"] and button["device"]["name"] == "a/b #1"
            wait_until(lambda: shown(problem) == "ON", "the problem")
            assert shown(words).startswith("fridge has stayed")
            assert last(problem["availability_topic"]) == "online"
            single(
                button["command_topic"],
                "PRESS",
                1,
                hostname="127.0.0.1",
                port=broker.port,
                auth=login,
            )
            wait_until(lambda: shown(problem) == "OFF", "the button")
            daemon.kill()
            wait_until(lambda: last(problem["availability_topic"]) == "offline", "its will")
