"""Feeds as they really come, where the daemon's own timer, log and journal have a part."""

import json
import time

import zmq

from bdstream.runtime.counters import Counters
from tests.servers import Daemon, wait_until
from tests.signals import START, batches, messages

CONFIG = """
[[input]]
type = "zeromq"
bind = "{input}"
format = "nested"
map = [{ topic = "plug", stream = "plug" }]

[streams.plug]
period = "50ms"
stale_after = "1h"
channels = { power = { on_change = true } }
"""


def test_a_quiet_sensor_is_held_on_a_timer_across_a_kill_until_it_is_unavailable(tmp_path):
    def send(power):
        sender.send_multipart([b"plug", json.dumps({"power": power, "unit": "W"}).encode()])

    def stands_still():
        before = daemon.metric("samples_total")
        time.sleep(1)
        return daemon.metric("samples_total") == before

    with Daemon(tmp_path, CONFIG) as daemon:
        sender = daemon.socket(zmq.PUSH)
        sender.connect(daemon.input)
        send(60)
        held = daemon.wait_for_samples("plug", 10)
        daemon.kill()
        daemon.start().wait_for_samples("plug", held + 20)
        assert daemon.metric("value", channel="power") == 60
        sender = daemon.socket(zmq.PUSH)
        sender.connect(daemon.input)
        send(60)
        send("unavailable")
        daemon.wait_for("rejected_total", reason="missing")
        wait_until(stands_still, "the hold to end")
        assert daemon.metric("rejected_total") == 1 and daemon.events() == []
        assert daemon.metric("warming_up", channel="unit") is None


def test_dirty_readings_are_counted_and_every_counter_is_told_of(shared_daemon):
    daemon, sent = shared_daemon, messages("dirty", 300)
    reasons = ("missing", "bad_time", "repeat", "late")
    before = [daemon.metric("rejected_total", reason=reason) for reason in reasons]
    for index, message in enumerate(sent):
        message["values"] |= {"gas": index, "water": 2 * index}
    sent[40]["values"]["b"] = "unavailable"
    sent[60], sent[61] = sent[61], sent[60]
    sent[80:80] = [sent[79], sent[5], sent[79] | {"time": 12}, sent[79] | {"time": START + 1e7}]
    daemon.send(batches(sent, 7))
    assert daemon.wait_for_samples("dirty", 300) == 300
    after = [daemon.metric("rejected_total", reason=reason) for reason in reasons]
    assert [new - old for new, old in zip(after, before, strict=True)] == [1, 2, 1, 1]
    assert 150 in [event["index"] for event in daemon.events(stream="dirty")]
    for name in "gas", "water":
        assert daemon.output().count(f"channel '{name}' only ever rises") == 1


def test_advice_is_logged_once_and_a_flood_of_one_kind_silences_no_other(caplog):
    counters = Counters()
    for number in range(1000):
        topic = f"it's {number}" if number % 2 else f"plug{number}"
        counters.reject("unconfigured", f"no map takes topic {topic!r}", 0)
        counters.reject("late", f"the clock of 'plug1' is {number - 500:+,} s from the rest", 0)
    for name in "gas1", "gas2", "gas1":
        counters.reject("unconfigured", f"channel {name!r} only ever rises", 0)
    counts = [caplog.text.count(words) for words in ("no map", "the clock", "only ever")]
    assert counts == [201, 1, 2] and not any(counters.rejected().values())
