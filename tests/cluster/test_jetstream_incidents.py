"""A cluster tells the incidents of one daemon, each once, in a log of their own."""

import json

from tests.cluster.rig import OFTEN, ready, taken
from tests.incidents import feed
from tests.signals import batches


def test_killed_workers_lose_and_double_no_incident(rig):
    rig.toml, sent, expected = feed.TOML, feed.messages(), feed.unbroken()
    rig.nats()
    gateway, worker = ready(rig.gateway(), rig.worker(before=OFTEN))
    done = 0
    # The first replacement starts from a checkpoint with an open incident. The others find again
    # what has been written.
    for stop in feed.OPEN_AT, feed.RECOVERED_AT, feed.ROWS - 100:
        gateway.send(batches(sent[done:stop], 500))
        taken([worker], done := stop)
        worker.kill()
        (worker,) = ready(rig.worker())
    gateway.send(batches(sent[done:]))
    taken([worker], feed.ROWS)
    assert rig.events("incidents") == {"kitchen": expected}
    assert all("shifts" in event for event in rig.events()["kitchen"])
    assert worker.metric("incidents_total") == 3
    assert worker.metric("incident_open", channel="volts", kind="high") == 1
    for words, wanted in ([], feed.as_last_revised(expected)), (["--open"], expected[-1:]):
        listed = rig.run("incidents", "--json", *words).stdout.splitlines()
        assert list(map(json.loads, listed)) == wanted
