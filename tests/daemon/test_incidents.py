"""Incidents in the real daemon: stored, listed, exported, and neither lost nor doubled."""

import json
import random
import subprocess
import sys
import time

import pytest

from bdstream.store.database import FILE_NAME
from bdstream.store.event_log import EventLog
from tests.incidents import feed
from tests.receivers import HttpReceiver
from tests.servers import Daemon, program, wait_until
from tests.signals import START, batches

SENT = feed.messages()


@pytest.fixture(scope="module")
def expected():
    revisions = feed.unbroken()
    assert [r["outcome"] for r in revisions] == [None, "recovered", None, "accepted", None]
    return revisions


def listed(daemon, query=""):
    status, body = daemon.get(f"/api/incidents?{query}")
    assert status == 200, body
    return json.loads(body)


def stored(daemon):
    log = EventLog(daemon.state / FILE_NAME, "incidents")
    return [json.loads(entry.json) for entry in log.after(0, 1000)]


def command(daemon, *words):
    words = [sys.executable, "-m", "bdstream", "incidents", "-c", daemon.config_path, *words]
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout.splitlines()


def test_they_are_listed_and_exported_and_no_released_output_sends_them(tmp_path, expected):
    with HttpReceiver() as receiver:
        outputs = f"""
        [[output]]\ntype = "webhook"\nurl = "{receiver.url}"
        [[output]]\ntype = "zeromq"\nbind = "{{output}}"
        """
        with Daemon(tmp_path, feed.TOML + outputs) as daemon:
            subscriber = daemon.subscribe()
            daemon.send(batches(SENT[: feed.OPEN_AT], 500))
            daemon.wait_for_samples("kitchen", feed.OPEN_AT)
            first = listed(daemon)
            assert first["incidents"] == expected[:1] and " 0 W " in expected[0]["text"]
            assert (expected[0]["type"], expected[0]["stream"]) == ("incident", "kitchen")
            assert daemon.metric("incident_open", channel="fridge", kind="stuck") == 1
            assert daemon.metric("incidents_total", kind="high") == 0
            low, high = (
                daemon.metric(f"expected_{end}", channel="volts") for end in ("low", "high")
            )
            assert 224 < low < 229 and 231 < high < 236
            check = [program("promtool"), "check", "metrics"]
            assert subprocess.run(check, input=daemon.get("/metrics")[1]).returncode == 0

            daemon.send(batches(SENT[feed.OPEN_AT :], 500))
            daemon.wait_for_samples("kitchen", feed.ROWS)
            latest = feed.as_last_revised(expected)
            assert listed(daemon)["incidents"] == latest
            assert listed(daemon, "status=open&stream=kitchen")["incidents"] == latest[2:]
            assert listed(daemon, "stream=other")["incidents"] == []
            assert (
                listed(daemon, f"since={START + 6 * 86_400}&status=closed")["incidents"]
                == latest[1:2]
            )
            assert listed(daemon, f"after={first['cursor']}&limit=1")["incidents"] == latest[:1]
            assert daemon.get("/api/incidents?status=new")[0] == 400
            assert daemon.metric("incident_open", channel="fridge") is None
            assert daemon.metric("incidents_total", stream="kitchen") == 3
            assert list(map(json.loads, command(daemon, "--json"))) == latest
            heading, row = command(daemon, "--open")
            assert heading.startswith("began (UTC)") and latest[2]["text"] in row

            wait_until(lambda: daemon.metric("output_backlog") == 0, "the webhook")
            published = []
            while subscriber.poll(200):
                published.append(json.loads(subscriber.recv_multipart()[1]))
            for sent in published, receiver.accepted, daemon.events():
                assert sent and all("shifts" in event for event in sent)


def test_kills_at_random_moments_lose_and_double_none(tmp_path, expected):
    often = "from bdstream.store import writer; writer.JOURNAL_BYTES = 60_000"
    chance = random.Random(1)
    with Daemon(tmp_path, feed.TOML, before=often) as daemon:
        # Each kill falls near a row at which a revision is raised.
        for row in sorted(r["detected_index"] + lead for r in expected for lead in (-30, 1, 60)):
            taken = int(daemon.metric("samples_total") or 0)
            daemon.send(batches(SENT[max(0, taken - 20) : row - 100], 400))
            daemon.wait_for_samples("kitchen", row - 100)
            daemon.send(batches(SENT[row - 100 : row], 10))
            time.sleep(chance.uniform(0, 0.05))
            shown = listed(daemon)["incidents"]
            daemon.kill()
            assert all(incident in stored(daemon) for incident in shown)
            daemon.start()
        daemon.send(batches(SENT[-1000:]))
        daemon.wait_for_samples("kitchen", feed.ROWS)
        assert stored(daemon) == expected
        assert daemon.metric("incidents_total") == 3


def test_retention_spares_an_open_incident_and_forgetting_its_stream_closes_it(tmp_path, expected):
    state = '[state]\ndirectory = "state"\n'
    with Daemon(tmp_path, f'{feed.TOML}{state}retention = "0.2s"') as daemon:
        daemon.send(batches(SENT, 500))
        daemon.wait_for_samples("kitchen", feed.ROWS)
        wait_until(lambda: stored(daemon) == expected[-1:], "the closed ones to expire")
        daemon.stop()
        daemon.configure(f'{feed.TOML}{state}forget_after = "0.2s"')
        daemon.start()
        (closed,) = wait_until(lambda: listed(daemon, "status=closed")["incidents"], "it to close")
        assert (closed["id"], closed["revision"]) == (expected[-1]["id"], 1)
        assert "not seen to recover" in closed["text"]
