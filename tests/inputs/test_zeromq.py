"""Every way to attach a ZeroMQ sender, all on one daemon at once."""

import itertools
import json

import pytest
import zmq

from bdstream.config.keys import generate_keys, key_pair
from tests.servers import Daemon, free_port, wait_until
from tests.signals import messages

MODES = list(itertools.product(["pull", "sub"], ["bind", "connect"]))
MORE = {
    "topics": 'socket = "sub"\ntopics = ["wanted"]\nbind',
    "oversize": "connect",
    "curve": 'curve = { key = "daemon.key_secret", server_key = "sender.key" }\nconnect',
}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("modes")
    for name in "daemon", "sender":
        generate_keys(folder / name)
    inputs = {(kind, side): f'socket = "{kind}"\n{side}' for kind, side in MODES} | MORE
    endpoints = {name: f"tcp://127.0.0.1:{free_port()}" for name in inputs}
    tables = [
        f'[[input]]\ntype = "zeromq"\n{keys} = "{endpoints[n]}"' for n, keys in inputs.items()
    ]
    with Daemon(folder, "\n".join([*tables, "[limits]\nmessage_bytes = 10_000"])) as running:
        running.endpoints = endpoints
        yield running


def sender_for(daemon, name, kind="pull", side="connect"):
    sender = daemon.socket(zmq.PUSH if kind == "pull" else zmq.XPUB)
    (sender.connect if side == "bind" else sender.bind)(daemon.endpoints[name])
    if kind == "sub":
        sender.recv()  # The subscription, before which a publisher drops everything.
    return sender


@pytest.mark.parametrize(("kind", "side"), MODES)
def test_messages_arrive_with_or_without_a_topic_frame(daemon, kind, side):
    sender, stream = sender_for(daemon, (kind, side), kind, side), f"{kind} {side}"
    before = daemon.metric("rejected_total", reason="malformed")
    sender.send_multipart([b"one", b"frame", b"too many"])
    for index, message in enumerate(messages(stream, 200)):
        sender.send_multipart([b"a/topic"] * (index % 2) + [json.dumps(message).encode()])
    assert daemon.wait_for_samples(stream, 200) == 200
    assert [change["index"] for change in daemon.events(stream=stream)] == [150]
    assert daemon.metric("rejected_total", reason="malformed") == before + 1


def test_a_subscriber_takes_only_its_topics(daemon):
    sender = sender_for(daemon, "topics", "sub", "bind")
    for topic in "other", "wanted/1":
        sender.send_multipart([topic.encode(), json.dumps(messages(topic, 5)).encode()])
    daemon.wait_for_samples("wanted/1", 5)
    assert daemon.metric("samples_total", stream="other") is None


def test_an_input_that_connects_comes_back_after_an_oversize_frame(daemon):
    assert daemon.metric("input_connected", input=daemon.endpoints["oversize"]) == 0
    sender = sender_for(daemon, "oversize")
    sender.send(bytes(1_000_000))
    daemon.wait_for("rejected_total", reason="too_large")
    daemon.wait_for("input_connected", input=daemon.endpoints["oversize"])
    sender.send_json(messages("back", 5))
    daemon.wait_for_samples("back", 5)


def test_an_input_can_be_the_curve_client(daemon):
    sender = daemon.socket(zmq.PUSH)
    sender.curve_server = True
    sender.curve_secretkey = key_pair(daemon.folder / "sender.key_secret")[1]
    sender.bind(daemon.endpoints["curve"])
    sender.send_json(messages("encrypted", 5))
    wait_until(lambda: daemon.metric("samples_total", stream="encrypted") == 5, "the rows")
