"""Floods and limits, on the real process under a memory cap."""

import json
import resource

import psutil
import pytest
import zmq

from tests.servers import Daemon, free_port, wait_until
from tests.signals import START, as_last_revised, batches, messages, unbroken

pytestmark = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")


def cap_memory(daemon, more=400 << 20):
    cap = psutil.Process(daemon.process.pid).memory_info().data + more
    resource.prlimit(daemon.process.pid, resource.RLIMIT_DATA, (cap, cap))
    return daemon


def rejected_for(daemon, message, words):
    before = daemon.metric("rejected_total")
    daemon.send(message)
    daemon.wait_for("rejected_total", before + 1)
    wait_until(lambda: words in daemon.output(), f"{words!r} in the log")


def test_past_each_default_limit_comes_a_refusal_that_names_it(tmp_path):
    with Daemon(tmp_path) as daemon:
        cap_memory(daemon)
        rejected_for(daemon, b" " * (9 << 20), "limits.message_bytes is 8,388,608")
        rejected_for(daemon, b"[" * 1_000_000, "limits.nesting")
        rejected_for(daemon, {"stream": "s" * 100_000, "values": {"a": 1}}, "name_length")
        wide = {"stream": "wide", "values": {f"c{number}": 1 for number in range(100_000)}}
        rejected_for(daemon, wide, "limits.channels")
        daemon.send(bytes(100 << 20))
        wait_until(lambda: "was cut off" in daemon.output(), "the sender to be cut off")
        sender = daemon.socket(zmq.PUSH)
        sender.connect(daemon.input)
        sender.send_json(messages("sound", 1000))
        daemon.wait_for_samples("sound", 1000)
        assert daemon.events(stream="sound") == as_last_revised(unbroken("sound", 1000))
        assert len(daemon.output()) < 10_000


def test_streams_memory_and_series_are_bounded(tmp_path):
    config = """
    [limits]
    streams = 30
    memory_bytes = 20_000_000
    series = 200
    [streams.huge]
    window = 1_000_000
    """
    with Daemon(tmp_path, config) as daemon:
        cap_memory(daemon)
        rejected_for(daemon, messages("huge", 1), "limits.memory_bytes is 20,000,000")
        daemon.send([[messages(f"s{number}", 1)[0] for number in range(5000)]])
        assert daemon.wait_for("rejected_total", 4970, reason="too_many_streams") == 4970
        assert "limits.streams is 30" in daemon.output()
        growth = {f"c{number}": 1 for number in range(1000)}
        rejected_for(daemon, {"stream": "s1", "time": START + 1, "values": growth}, "no room")
        daemon.send(batches(messages("s0", 400)))
        daemon.wait_for_samples("s0", 400)
        assert daemon.wait_for_samples("s29", 1) == 1  # A stream with events is shown sooner.
        assert daemon.metric("window_bytes") <= 20_000_000
        assert sum("stream" in sample.labels for sample in daemon.scrape()) <= 200
        assert daemon.metric("omitted_series") > 0 and "limits.series" in daemon.output()


def test_an_idle_stream_leaves_memory_and_resumes_from_its_saved_state(tmp_path):
    sent = messages("house", 1000)
    with Daemon(tmp_path, '[state]\ndirectory = "state"\nidle_after = "1s"') as daemon:
        daemon.send([sent[:602]])
        daemon.wait_for("streams")
        wait_until(lambda: daemon.metric("window_bytes") == 0, "the stream to leave")
        (left,) = [sample for sample in daemon.scrape() if "stream" in sample.labels]
        assert left.name == "bdstream_last_sample_timestamp_seconds"
        daemon.stop()
        assert left in daemon.start().scrape()
        daemon.send([sent[602:]])
        expected = as_last_revised(unbroken("house", 1000))
        wait_until(lambda: daemon.events() == expected, "the events of an unbroken run")


# Detection takes a millisecond for each row of "flood", so any sender outruns it.
SLOW = """
import time
from bdstream.inputs import intake
from bdstream.runtime.journaling import JournaledStream
intake._READINGS = intake._MESSAGES = 100
take = JournaledStream.take
def slow(self, readings, *others):
    time.sleep(len(readings) / 1000 * (self.name == "flood"))
    return take(self, readings, *others)
JournaledStream.take = slow
"""


def test_a_flood_is_pushed_back_or_counted_and_starves_nobody(tmp_path):
    lossy = f"tcp://127.0.0.1:{free_port()}"
    config = f"""
    [limits]
    queued_readings = 1000
    [[input]]
    type = "zeromq"
    bind = "{{input}}"
    [[input]]
    type = "zeromq"
    socket = "sub"
    bind = "{lossy}"
    """
    with Daemon(tmp_path, config, before=SLOW) as daemon:
        cap_memory(daemon)
        publisher = daemon.socket(zmq.XPUB)
        publisher.connect(lossy)
        publisher.recv()
        flood, quiet = messages("flood", 40_000), messages("quiet", 400)
        for many, one in zip(batches(flood[:20_000], 50), quiet, strict=True):
            publisher.send_json(many)
            publisher.send_json(one)
        wait_until(lambda: daemon.metric("lag_seconds") > 0, "the lag to show")
        daemon.wait_for_samples("quiet", 400)
        wait_until(lambda: daemon.metric("queued_readings") == 0, "the queue to empty")
        dropped = daemon.metric("rejected_total", reason="overload")
        assert dropped > 0 and "limits.queued_readings is 1,000" in daemon.output()
        taken = daemon.wait_for_samples("flood", 20_000 - dropped)
        assert taken + dropped == 20_000

        # Padding fills the operating system's buffers with few messages.
        sender = daemon.socket(zmq.PUSH)
        sender.sndhwm, sender.immediate = 10, True
        sender.connect(daemon.input)
        sent = 0
        while sender.poll(60_000 if sent == 0 else 20, zmq.POLLOUT):
            sender.send(json.dumps(flood[20_000 + sent : 20_010 + sent]).encode().ljust(100_000))
            sent += 10
            assert sent < 20_000, "the sender was never made to wait"
        daemon.send(batches(messages("other", 400)))
        daemon.wait_for_samples("other", 400)
        assert daemon.wait_for_samples("flood", taken + sent) == taken + sent
        assert daemon.metric("rejected_total", reason="overload") == dropped
