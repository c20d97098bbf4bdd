"""Credentials, TLS, and the one line that each mistake gets."""

import sys
import threading
import tomllib
from contextlib import closing

import msgspec
import pytest
import trustme

from bdstream.cli import main
from bdstream.cluster import link as link_module
from bdstream.cluster.checkpoints import Checkpoint, Checkpoints
from bdstream.cluster.event_subjects import read_news
from bdstream.cluster.lease import Fenced, Lease, Progress
from bdstream.cluster.link import Link, Unreachable
from bdstream.cluster.provisioning import prepare
from bdstream.config.loading import check_config, parse_config
from bdstream.config.state import State
from bdstream.errors import InputError
from bdstream.records import Selection
from bdstream.runtime.saved import Snapshot
from tests import signals

SECRET = "staple-42"
LOCAL = '[cluster]\nservers = ["nats://127.0.0.1:4222"]\n'


def connect(rig):
    """A link that gives up soon, as that of a process which has been told to stop."""
    stop = threading.Event()
    stop.set()
    link = Link(parse_config(tomllib.loads(rig.config())).cluster, stop)
    rig.enter_context(closing(link))
    link.run(prepare(link, State(), adjust=True))
    return link


def refusal(rig, kind=InputError):
    with pytest.raises(InputError) as caught:
        connect(rig)
    assert caught.type is kind
    assert SECRET not in str(caught.value)
    return str(caught.value)


@pytest.fixture
def mistake(tmp_path, capsys):
    def run(toml, *words):
        (tmp_path / "given.toml").write_text(toml)
        assert main([*words, "-c", str(tmp_path / "given.toml")]) == 2
        (line,) = capsys.readouterr().err.splitlines()
        return line

    return run


@pytest.mark.parametrize(
    "server, client",
    [
        (f'user: a, password: "{SECRET}"', 'username = "a"\npassword = { env = "SECRET" }'),
        (f'token: "{SECRET}"', 'token = { env = "SECRET" }'),
    ],
)
def test_jetstream_with_credentials(rig, monkeypatch, server, client):
    rig.nats(f"authorization {{ {server} }}")
    assert "it refuses the credentials" in refusal(rig)
    rig.settings += f"\n{client}"
    monkeypatch.setenv("SECRET", f"not {SECRET}")
    assert "it refuses the credentials" in refusal(rig)
    monkeypatch.setenv("SECRET", SECRET)
    assert connect(rig).connected


def test_jetstream_with_tls_and_a_client_certificate(rig, tmp_path, monkeypatch):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    for name in "server", "client":
        pem = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
        pem.write_to_path(tmp_path / f"{name}.pem")
    own = tmp_path / "server.pem"
    server = rig.nats(
        f'tls {{ cert_file: "{own}", key_file: "{own}", ca_file: "{ca}", verify: true }}'
    )
    server.url = server.url.replace("nats:", "tls:")
    assert "its certificate is not trusted" in refusal(rig)
    rig.settings += f'\nca = "{ca}"'
    with monkeypatch.context() as patch:
        patch.setattr(link_module, "_PATIENCE_SECONDS", 0.5)
        assert f"cannot connect to NATS at {server.url}" in refusal(rig, Unreachable)
    rig.settings += f'\ncertificate = "{tmp_path / "client.pem"}"'
    assert connect(rig).connected


def test_jetstream_is_never_used_in_the_clear_when_tls_is_asked_for(rig):
    server = rig.nats()
    server.url = server.url.replace("nats:", "tls:")
    assert "secure connection" in refusal(rig)


@pytest.mark.parametrize(
    "config, settings, cause",
    [
        ("", "replicas = 3", "set cluster.replicas = 1"),
        ("jetstream { max_file_store: 300MB }", "partitions = 2", "lower cluster.log_bytes"),
    ],
)
def test_what_jetstream_cannot_provide_is_named(rig, config, settings, cause):
    rig.nats(config)
    rig.settings = settings
    assert cause in refusal(rig)


def test_jetstreams_partitions_are_fixed_and_its_limits_are_not(rig):
    rig.nats()
    connect(rig)
    rig.settings += f"\nlog_bytes = {4 << 20}"
    connect(rig)
    assert rig.info("bdstream-readings-5").config.max_bytes == 4 << 20
    rig.settings = "partitions = 7"
    assert "cluster.partitions is 7, but" in refusal(rig)
    rig.settings += '\nname = "another"'
    assert connect(rig).connected


def test_jetstream_refuses_a_former_owners_checkpoints(rig):
    rig.nats()
    link = connect(rig)

    def own(name):
        lease = Lease(link, 0, name)
        link.run(lease.claim())
        checkpoints = Checkpoints(link, 0, lease)
        return lease, checkpoints, link.run(checkpoints.load())

    def at(position):
        return [Checkpoint(position, Snapshot("house", 1.0, bytes([position]) * (3 << 20)))]

    former_lease, former, _ = own("former")
    link.run(former.save(at(1)))
    lease, present, loaded = own("present")
    assert loaded == at(1)
    # A write that was under way still lands, and does not hinder the new owner.
    link.run(former.save(at(2)))
    link.run(present.save(at(3)))
    link.run(lease.renew(Progress(position=3)))
    for late in former.save(at(2)), former_lease.renew(Progress(position=2)):
        with pytest.raises(Fenced, match="present"):
            link.run(late)
    assert not link.run(former_lease.is_abandoned(60))
    assert link.run(former_lease.is_abandoned(0))
    lease, _, loaded = own("next")
    assert (lease.progress.position, loaded) == (3, at(3))


@pytest.mark.parametrize(
    "stored, cause",
    [(msgspec.msgpack.encode({"format": 4}), "newer format 4: upgrade"), (b"\xc1", "is damaged")],
)
def test_an_unreadable_checkpoint_in_jetstream_is_named_and_left_alone(rig, stored, cause):
    rig.nats()
    link = connect(rig)
    rig.publish("bdstream.state.0.owner", stored)
    rig.publish("bdstream.state.1.stream.key", stored)
    for work in Lease(link, 0, "a").claim(), Checkpoints(link, 1, Lease(link, 1, "a")).load():
        with pytest.raises(InputError, match=cause):
            link.run(work)
    assert rig.stored("bdstream.state.0.owner") == stored


def test_events_from_an_empty_or_absent_jetstream(rig, mistake, monkeypatch, capsys):
    server = rig.nats()
    assert "no worker has run with this cluster.name" in mistake(rig.config(), "events")
    connect(rig)
    assert main(rig.command("events")[3:]) == 0
    assert capsys.readouterr().err == "No stored change matches.\n"
    server.kill()
    monkeypatch.setattr(link_module, "_PATIENCE_SECONDS", 0.5)
    assert mistake(rig.config(), "events").endswith(f"{server.url}: connection refused")


def test_following_events_that_jetstream_loses_ends_with_one_line(rig, monkeypatch):
    monkeypatch.setattr("bdstream.cluster.following._DOUBT_SECONDS", 0)
    rig.nats()
    link = connect(rig)
    rig.publish("bdstream.events.0", *signals.lasting(signals.unbroken("house", 200)))
    with closing(read_news(link.settings, "events", Selection(), True)) as following:
        assert next(following)["index"] == 150
        link.run(link.api("STREAM.DELETE.bdstream-events"))
        connect(rig)
        with pytest.raises(InputError, match="lost its newest events"):
            next(following)


@pytest.mark.parametrize(
    "toml, words, cause",
    [
        ("", "gateway", "needs a [cluster] table"),
        (LOCAL, "run", "run `bdstream gateway` and `bdstream worker`"),
        (LOCAL, "worker --number 2 --of 2", "--number counts from 0"),
        (LOCAL, "worker --number 0 --of 17", "at most cluster.partitions, 16"),
        (LOCAL, "gateway --listen nowhere", "--listen: listen must be HOST:PORT"),
        ("[cluster]", "check", "the key 'servers' is missing"),
        ("[cluster]\nservers = []", "check", "at least one"),
        (LOCAL.replace("nats:", "http:"), "check", "must be nats://HOST:PORT"),
        (LOCAL.replace("4222", "4222?"), "check", "must be nats://HOST:PORT"),
        (LOCAL.replace("127.0.0.1", "a b"), "check", "must be nats://HOST:PORT"),
        (LOCAL.replace("//", f"//a:{SECRET}@"), "check", "must hold no credentials"),
        (LOCAL + "partition = 4", "check", "did you mean 'partitions'?"),
        (LOCAL + "partitions = 0", "check", "partitions"),
        (LOCAL + 'name = "a.b"', "check", "name must be"),
        (LOCAL + f'token = "{SECRET}"', "check", "never written in the config"),
        (LOCAL + 'token = { env = "UNSET_TOKEN" }', "check", "holds no secret"),
        (LOCAL + 'ca = "ca.pem"', "check", "need servers that start with tls://"),
    ],
)
def test_a_mistake_about_jetstream_gets_one_line(mistake, toml, words, cause):
    line = mistake(toml, *words.split())
    assert cause in line
    assert SECRET not in line


@pytest.mark.parametrize("words", ["check", "gateway", "worker --number 0 --of 1"])
def test_jetstream_without_its_extra_gets_one_line(mistake, monkeypatch, words):
    monkeypatch.setitem(sys.modules, "nats", None)
    monkeypatch.delitem(sys.modules, "bdstream.cluster.link")
    assert "a cluster needs nats-py" in mistake(LOCAL, *words.split())


def test_a_remote_jetstream_without_tls_is_warned_of():
    def warnings(url):
        return check_config(parse_config({"cluster": {"servers": [url]}}))

    assert "without TLS" in warnings("nats://nats.example:4222")[0]
    assert warnings("tls://nats.example:4222") == warnings("nats://localhost") == []
