"""Nothing that JetStream has acknowledged is lost, and a replay finds the same."""

import json
import shutil
import subprocess

import msgspec
import numpy as np
from paho.mqtt import publish

from tests import signals
from tests.cluster.rig import OFTEN, ready, says, taken
from tests.receivers import HttpReceiver
from tests.servers import Mosquitto, wait_until

LOG = "bdstream.readings.0"


def test_jetstream_may_be_absent_at_the_start_and_fail_later(rig):
    server = rig.nats()
    server.kill()
    hasty = "import bdstream.cluster.link as link; link._PATIENCE_SECONDS = 0.5"
    gateway, worker = rig.launch("gateway", before=hasty), rig.worker(before=hasty)
    for member in gateway, worker:
        says(member, f"cannot connect to NATS at {server.url}: connection refused; trying again")
        assert member.get("/-/ready") == (503, b"waiting for NATS\n")
    server.start()
    ready(gateway, worker)
    sent = signals.batches(signals.messages("house", 600))
    gateway.send(sent[:2])
    taken([worker], 200)

    server.kill()
    gateway.send(sent[2:])
    for member in gateway, worker:
        wait_until(lambda m=member: m.metric("input_connected", input="jetstream") == 0)
        assert member.get("/-/healthy")[0] == 200
    gateway.wait_for("lag_seconds", 0.1)
    server.start()
    taken([worker], 600)
    assert rig.events() == {"house": signals.unbroken("house", 600)}
    assert worker.metric("rejected_total") == 0

    server.kill()
    gateway.send(signals.messages("other", 1))
    gateway.wait_for("lag_seconds", 0.1)
    assert (gateway.stop(), worker.stop()) == (2, 0)
    assert "bdstream: the newest readings may be lost: " in gateway.output()
    assert "stopped without a checkpoint" in worker.output()


def test_a_full_jetstream_log_makes_senders_wait(rig):
    rig.settings = f"partitions = 1\nlog_bytes = {2 << 20}"
    rig.nats()
    gateway, *_ = ready(rig.gateway())
    # Without times, a reading that came twice would be a second row.
    values = {f"channel{number}": number for number in range(32)}
    sent = [{"stream": "house", "seq": seq, "values": values} for seq in range(12_000)]
    gateway.send(signals.batches(sent, 3000))
    says(gateway, "the log of bdstream.readings.0 is full (cluster.log_bytes)")
    assert rig.info("bdstream-readings-0").state.first_seq == 1

    worker, *_ = ready(rig.worker())
    taken([worker], len(sent))
    assert worker.metric("lost_messages_total") == 0
    assert gateway.metric("rejected_total") + worker.metric("rejected_total") == 0
    wait_until(lambda: worker.metric("lag_seconds") + worker.metric("pending_messages") == 0)


def test_time_passes_the_same_way_when_jetstream_is_replayed(rig):
    """A switch that reports only when it changes: nearly all its rows come from the clock."""
    rig.settings = "partitions = 1"
    rig.toml = '[streams.door]\nperiod = "20ms"\nlateness = "100ms"\nchannels.open.on_change = true'
    rig.nats()
    first, *_ = ready(rig.worker())
    for level in 0, 1, 0:
        rig.publish(LOG, {"stream": "door", "values": {"open": level}})
        first.wait_for("samples_total", (first.metric("samples_total") or 0) + 100)
    first.wait_for("changepoints_total", 2)
    rows, detected = first.metric("samples_total"), first.metric("last_detection_timestamp_seconds")
    first.kill()
    before = rig.events()

    # With the events gone too, the replacement shows all that it finds.
    rig.talk(lambda client: client.jetstream().purge_stream("bdstream-events"))
    second, *_ = ready(rig.worker())
    second.wait_for("samples_total", rows)
    assert rig.events() == before
    assert second.metric("last_detection_timestamp_seconds") == detected


def test_a_stream_from_mqtt_falls_idle_and_wakes_on_jetstream(rig, tmp_path):
    rig.nats()
    broker = rig.enter_context(Mosquitto(tmp_path))
    rig.toml = (
        f'[[input]]\ntype = "mqtt"\nurl = "{broker.url}"\ntopics = ["in"]\n'
        '[state]\nidle_after = "500ms"'
    )
    gateway, worker = ready(rig.gateway(), rig.worker())
    gateway.wait_for("input_connected", 2)
    heard = None
    for batch in signals.batches(signals.messages("house", 400), 200):
        publish.single("in", json.dumps(batch), qos=1, hostname="127.0.0.1", port=broker.port)
        wait_until(lambda heard=heard: worker.metric("last_sample_timestamp_seconds") != heard)
        wait_until(lambda: worker.metric("samples_total") is None, "the stream to fall idle")
        heard = worker.metric("last_sample_timestamp_seconds")
    assert rig.events() == {"house": signals.unbroken("house", 400)}


def test_a_state_wider_than_jetstreams_payload_limit_is_saved_in_parts(rig):
    rig.settings = "partitions = 1"
    rig.nats()
    values = np.random.default_rng(0).normal(size=(420, 400))
    values[380:, :2] += 20
    sent = [
        {"stream": "wide", "time": signals.START + at, "values": dict(enumerate(row))}
        for at, row in enumerate(values.tolist())
    ]

    def parts():
        return rig.info("bdstream-state", "bdstream.state.0.part.>").state.subjects or {}

    first, *_ = ready(rig.worker())
    rig.publish(LOG, *signals.batches(sent[:360], 60))
    taken([first], 360)
    assert first.stop() == 0
    earlier = parts()
    assert len(earlier) > 1
    assert rig.info("bdstream-readings-0").state.messages == 0

    second, *_ = ready(rig.worker())
    rig.publish(LOG, sent[360:])
    taken([second], 420)
    assert second.stop() == 0
    assert len(parts()) > 1 and not parts().keys() & earlier.keys()
    found = signals.as_last_revised(rig.events()["wide"])
    assert [set(e["channels"]) >= {"0", "1"} for e in found if e["index"] == 380] == [True]


def test_a_jetstream_server_that_lost_its_newest_data_is_noticed(rig, tmp_path):
    rig.settings = "partitions = 1"
    server = rig.nats()
    worker, *_ = ready(rig.worker())
    sent = signals.batches(signals.messages("house", 400), 20)
    rig.publish(LOG, *sent[:2])
    taken([worker], 40)
    server.stop()
    store = tmp_path / f"jetstream-{server.port}"
    shutil.copytree(store, tmp_path / "synced")
    server.start()
    rig.publish(LOG, *sent[2:10])
    taken([worker], 200)
    server.kill()
    shutil.rmtree(store)
    (tmp_path / "synced").rename(store)
    server.start()

    says(worker, "NATS has lost the newest entries of bdstream-readings-0")
    rig.publish(LOG, *sent[10:])
    taken([worker], 400)
    assert worker.metric("rejected_total") == 0
    assert signals.as_last_revised(rig.events()["house"])[-1]["index"] == 300


def test_an_output_gets_what_a_killed_jetstream_worker_could_not_deliver(rig):
    rig.settings = "partitions = 1"
    rig.nats()
    sent = signals.batches(signals.messages("house", 700))
    with HttpReceiver() as receiver:
        rig.toml = f'[[output]]\ntype = "webhook"\nname = "hook"\nurl = "{receiver.url}"'
        first, *_ = ready(rig.worker(before=OFTEN))
        rig.publish(LOG, *sent[:2])
        wait_until(lambda: receiver.accepted and first.metric("output_backlog") == 0)

        def record():
            return msgspec.msgpack.decode(rig.stored("bdstream.state.0.owner"))["progress"]

        receiver.answer = lambda _: 503
        rig.publish(LOG, *sent[2:5])
        wait_until(lambda: record()["position"] >= 5 and record()["delivered"]["hook"])
        first.wait_for("output_backlog", 2)
        first.kill()

        receiver.answer = lambda _: 204
        ready(rig.worker())
        rig.publish(LOG, *sent[5:])
        expected = signals.lasting(signals.unbroken("house", 700))
        wait_until(lambda: len(receiver.accepted) >= len(expected))
        assert [{key: body[key] for key in expected[0]} for body in receiver.accepted] == expected


def test_events_are_selected_and_followed_in_jetstream(rig):
    rig.settings = "partitions = 1"
    rig.nats()
    worker, *_ = ready(rig.worker())
    sent = signals.messages("house", 560)
    rig.publish(LOG, sent[:400], signals.messages("other", 400))
    taken([worker], 800)
    alike = {"stream": "house", "id": [], "revision": 0, "status": "confirmed", "time": None}
    rig.publish("bdstream.events.0", b"not an event", alike)
    words = ["events", "--json", "--follow", "--stream", "house", "--since", signals.START + 200]
    with subprocess.Popen(rig.command(*words), stdout=subprocess.PIPE) as follower:
        try:
            stored = json.loads(follower.stdout.readline())
            rig.publish(LOG, sent[400:])
            later = json.loads(follower.stdout.readline())
        finally:
            follower.kill()
    assert [(e["stream"], e["index"]) for e in (stored, later)] == [("house", 300), ("house", 450)]
