"""The main job, on the real process: readings in; events, metrics and the API out."""

import json
import socket
import subprocess
import time
from collections import Counter

import pytest

from bdstream import __version__
from bdstream.records import Selection, iso_time
from bdstream.store.event_log import open_log
from tests.servers import Daemon, program, wait_until
from tests.signals import START, as_last_revised, batches, messages, unbroken

HOSTILE = "a\"b\\c'); DROP TABLE events;-- <b>[red]{x} %s é"


def fed(daemon, stream, count=1000):
    daemon.send(batches(messages(stream, count)))
    daemon.wait_for_samples(stream, count)
    return daemon


def test_every_event_is_published_and_a_confirmed_one_is_stored_first(shared_daemon):
    subscriber = shared_daemon.subscribe("published\n")
    shared_daemon.send(batches(messages("published too", 400)))
    fed(shared_daemon, "published too", 400)
    shared_daemon.send(messages("published", 1000))
    for expected in unbroken("published", 1000):
        topic, body = subscriber.recv_multipart()
        assert (topic, json.loads(body)) == (b"published\n", expected)
        if expected["status"] == "confirmed":
            assert expected["id"] in [e["id"] for e in shared_daemon.events(stream="published")]


def test_the_counters_equal_the_stored_events(shared_daemon):
    stored = fed(shared_daemon, "counted", 3000).events(stream="counted")
    assert stored == as_last_revised(unbroken("counted", 3000))
    assert stored == list(open_log(shared_daemon.state).read(Selection("counted")))
    expected = Counter(
        (name, "up" if shift["after"] > shift["before"] else "down")
        for event in stored
        for name, shift in event["shifts"].items()
    )
    assert len(expected) == 4
    assert expected == {
        (sample.labels["channel"], sample.labels["direction"]): sample.value
        for sample in shared_daemon.scrape()
        if sample.name == "bdstream_changepoints_total" and sample.labels["stream"] == "counted"
    }


def test_each_metric_has_its_meaning(shared_daemon):
    before = time.time()
    fed(shared_daemon, "meant", 1180)

    def of_a(name):
        return shared_daemon.metric(name, stream="meant", channel="a")

    assert of_a("last_changepoint_timestamp_seconds") == START + 1050
    assert before <= of_a("last_detection_timestamp_seconds") <= time.time()
    assert of_a("last_shift") == pytest.approx(10, abs=3)
    assert of_a("level") == pytest.approx(10, abs=1)
    assert of_a("value") == messages("meant", 1180)[-1]["values"]["a"]
    assert of_a("change_probability") < 0.5 < of_a("dependency_probability")
    assert of_a("warming_up") == of_a("stale") == 0
    metric = shared_daemon.metric
    assert metric("configuration_probability", stream="meant", channels="a + b") > 0.5
    assert before <= metric("last_sample_timestamp_seconds", stream="meant") <= time.time()
    assert metric("window_duration_seconds_count") > 0
    assert metric("build_info", version=__version__) == metric("storage_healthy") == 1
    assert metric("rejected_total", reason="overload") == 0


def test_a_channel_has_counters_at_zero_from_its_first_reading(shared_daemon):
    fed(shared_daemon, "new", 1)
    for direction in "up", "down":
        labels = {"stream": "new", "channel": "a", "direction": direction}
        assert shared_daemon.metric("changepoints_total", **labels) == 0
    assert shared_daemon.metric("warming_up", stream="new", channel="a") == 1


def test_names_stay_text_and_promtool_accepts_the_scrape(shared_daemon):
    sent = messages(HOSTILE, 700)
    for message in sent:
        message["values"][HOSTILE] = message["values"].pop("b")
    shared_daemon.send(batches(sent))
    shared_daemon.wait_for_samples(HOSTILE, 700)
    assert shared_daemon.metric("changepoints_total", stream=HOSTILE, channel=HOSTILE) == 4
    assert [e["channels"] for e in shared_daemon.events(stream=HOSTILE)] == [["a", HOSTILE]] * 4
    scrape = shared_daemon.get("/metrics")[1]
    command = [program("promtool"), "check", "metrics"]
    checked = subprocess.run(command, input=scrape, capture_output=True)
    assert (checked.returncode, checked.stderr) == (0, b"")


def test_malformed_messages_are_counted_and_logged_at_a_limited_rate(shared_daemon):
    before = shared_daemon.metric("rejected_total", reason="malformed")
    shared_daemon.send([b"{", b"\xff\x00", b"\x1b[2J\nERROR forged", b"17"] * 50)
    shared_daemon.send({"stream": "x\nERROR forged", "values": {"a": 1}})
    fed(shared_daemon, "after garbage", 100)
    assert shared_daemon.metric("rejected_total", reason="malformed") >= before + 200
    log = shared_daemon.output()
    assert 1 <= log.count("rejected (malformed)") <= 10
    assert "\x1b" not in log and "\nERROR forged" not in log


def test_gaps_in_seq_are_counted(shared_daemon):
    sent = [message | {"seq": seq} for seq, message in enumerate(messages("gaps", 30))]
    shared_daemon.send(sent[:10] + sent[13:20] + sent[21:])
    shared_daemon.wait_for_samples("gaps", 26)
    assert shared_daemon.metric("lost_messages_total", stream="gaps") == 4


def test_the_api_filters_and_pages(shared_daemon):
    changes = fed(shared_daemon, "paged").events(stream="paged")
    assert [change["index"] for change in changes] == list(range(150, 1000, 150))
    assert shared_daemon.events(stream="paged", limit=2) == changes[-2:]
    for since in START + 600, iso_time(START + 600), "2023-11-14T23:23:20+01:00":
        assert shared_daemon.events(stream="paged", since=since) == changes[3:]
    seen, cursor = [], "0"
    for _ in range(3):
        page = json.loads(shared_daemon.get(f"/api/events?stream=paged&limit=4&after={cursor}")[1])
        seen, cursor = seen + page["events"], page["cursor"]
    assert seen == changes
    later = fed(shared_daemon, "paged", 1180).events(stream="paged", after=cursor)
    assert [change["index"] for change in later] == [1050]


@pytest.mark.parametrize(
    "query", ["limit=0", "limit=x", "since=soon", "since=nan", "after=-1", f"after={10**30}", "x=1"]
)
def test_the_api_names_a_bad_parameter(shared_daemon, query):
    status, body = shared_daemon.get(f"/api/events?{query}")
    assert status == 400 and query.partition("=")[0] in json.loads(body)["error"]


def test_idle_http_clients_and_a_stalled_subscriber_hold_up_nothing(shared_daemon):
    stalled = shared_daemon.subscribe()
    clients = [socket.create_connection(("127.0.0.1", shared_daemon.port)) for _ in range(200)]
    for client in clients[-20:]:
        client.sendall(b"GET /metrics HTTP/1.1\r\nHost: x\r\n\r\nGET /metr")
    assert len(fed(shared_daemon, "unhindered", 3000).events(stream="unhindered")) == 19
    clients[0].settimeout(60)
    assert clients[0].recv(1) == b"", "the oldest connection should have made room"
    for opened in *clients, stalled:
        opened.close()


FAULTS = """
import os, time
from bdstream.runtime import health
from bdstream.stream.tracker import Tracker
health.STALLED_SECONDS = 1
push = Tracker.push
def faulty(self, rows, *others, **named):
    events = push(self, rows, *others, **named)
    if (rows == 666).any():
        raise ZeroDivisionError("half way through")
    while (rows == 777).any() and not os.path.exists("released"):
        time.sleep(0.02)
    return events
Tracker.push = faulty
"""


def test_a_failure_stays_in_its_stream_and_a_stuck_loop_fails_health(tmp_path):
    with Daemon(tmp_path, before=FAULTS) as daemon:
        fed(daemon, "faulty", 500)
        daemon.send({"stream": "faulty", "time": START + 499.5, "values": {"a": 666, "b": 0}})
        daemon.wait_for("stream_failures_total", stream="faulty")
        assert daemon.metric("rejected_total", reason="stream_failed") == 1
        assert "stream 'faulty' failed" in daemon.output()
        for name in "sound", "faulty":
            assert fed(daemon, name).events(stream=name) == as_last_revised(unbroken(name, 1000))
        assert daemon.metric("stream_failures_total", stream="sound") == 0

        daemon.send({"stream": "sound", "time": START + 1000, "values": {"a": 777, "b": 0}})
        wait_until(lambda: daemon.get("/-/healthy")[0] == 503, "health to fail")
        assert b"stuck" in daemon.get("/-/healthy")[1]
        # The sampler holds its stream, and a scrape does not wait for it.
        assert daemon.metric("samples_total", stream="sound") == 1000
        (tmp_path / "released").touch()
        wait_until(lambda: daemon.get("/-/healthy")[0] == 200, "health to return")
