"""A cluster tells the incidents of one daemon, each once, in a log of their own."""

import json

from tests.cluster.rig import OFTEN, ready, taken
from tests.incidents import feed
from tests.receivers import HttpReceiver
from tests.servers import wait_until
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


def test_orders_reach_the_owner_and_outlast_it_and_an_output_gets_each_revision(rig):
    sent = feed.messages()
    with HttpReceiver(lambda _: 200) as hook:
        rig.toml = f'[[output]]\ntype = "webhook"\nurl = "{hook.url}"\nsend = ["incidents"]'
        rig.nats()
        gateway, worker = ready(rig.gateway(), rig.worker())
        assert rig.run("learn", str(feed.write_past(rig.folder))).returncode == 0
        gateway.send(batches(sent[4 * 1440 : feed.OPEN_AT]))
        (opened,) = wait_until(lambda: hook.accepted, "the incident")
        assert "accepted as normal" in rig.run("accept", opened["id"]).stdout
        assert rig.run("mute", "kitchen", "volts", "--for", "1d").returncode == 0
        worker.kill()
        (worker,) = ready(rig.worker())
        gateway.send(batches(sent[feed.OPEN_AT :]))
        taken([worker], feed.ROWS - 4 * 1440)
        told = rig.events("incidents")["kitchen"]
        assert [one["outcome"] for one in told] == [None, "accepted", None, "accepted"]
        assert {name for one in told for name in one["channels"]} == {"fridge"}
        wait_until(lambda: hook.accepted[-1] == told[-1], "the last revision")
    assert list({(one["id"], one["revision"]): one for one in hook.accepted}.values()) == told
