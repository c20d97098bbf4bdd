"""SIGTERM and SIGKILL, on the real process."""

import json
import random
import signal
import time
from collections import Counter

import zmq

from bdstream.store.database import FILE_NAME
from bdstream.store.event_log import EventLog
from tests.servers import Daemon, wait_until
from tests.signals import as_last_revised, batches, lasting, messages, unbroken


def stored(daemon, stream=None):
    events = [json.loads(e.json) for e in EventLog(daemon.state / FILE_NAME).after(0, 10**6)]
    return [event for event in events if stream in (None, event["stream"])]


def test_sigterm_loses_nothing_and_the_events_are_those_of_an_unbroken_run(tmp_path):
    sent = messages("house", 3000)
    with Daemon(tmp_path, cold=True) as daemon:
        # The first stop falls between a change and its confirmation.
        for start, end in (0, 602), (602, 2900):
            with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
                sender.connect(daemon.input)
                sender.send(b"not json")
                for message in sent[start:end]:
                    sender.send_json(message)
            assert daemon.stop() == 0
            daemon.start()
            assert daemon.metric("samples_total", stream="house") == end
        daemon.send(batches(sent))  # All but the last hundred are replayed old rows.
        daemon.wait_for_samples("house", 3000)
        expected = unbroken("house", 3000)
        assert stored(daemon) == lasting(expected)
        assert (
            daemon.metric("changepoints_total", channel="a") == len(as_last_revised(expected)) > 15
        )
        assert daemon.metric("rejected_total", reason="malformed") == 2


def test_sigkill_keeps_what_arrived_a_second_earlier_even_with_new_settings(tmp_path):
    with Daemon(tmp_path) as daemon:
        daemon.send(batches(messages("house", 1000)))
        daemon.wait_for_samples("house", 1000)
        changes = daemon.events()
        daemon.send(messages("house", 1020)[1000:])
        daemon.wait_for("messages_total", 30)
        time.sleep(1)  # The promise itself: no more than this is at risk.
        daemon.kill()
        daemon.configure("[detector]\nwindow = 256\nalpha = 0.001")
        daemon.start()
        assert daemon.metric("samples_total", stream="house") == 1020
        assert daemon.events() == changes
        assert daemon.metric("dependency_probability", given="a", channel="b") > 0.7
        daemon.send(batches(messages("house", 1300)))
        daemon.wait_for_samples("house", 1300)
        assert [event["index"] for event in daemon.events()] == list(range(150, 1300, 150))


# Frequent snapshots put kills inside them.
OFTEN = "from bdstream.store import writer; writer.JOURNAL_BYTES = 20_000"


def test_fifty_kills_at_random_moments_lose_and_repeat_no_change(tmp_path):
    daemon, chance = Daemon(tmp_path, before=OFTEN), random.Random(7)
    count, names = 26_000, ("first", "second")
    sent = {name: messages(name, count, seed) for seed, name in enumerate(names)}
    subscriber = daemon.socket(zmq.SUB)
    subscriber.subscribe("")
    subscriber.connect(daemon.publisher)
    published, shown = [], dict.fromkeys(names, 0)

    def feed(rows, seconds):
        """Send on from a little before where each stream stands, as a sender in doubt would."""
        wait_until(daemon.ready, "the daemon")
        taken = {name: int(daemon.metric("samples_total", stream=name) or 0) for name in names}
        assert all(taken[name] >= shown[name] for name in names)
        with zmq.Context.instance().socket(zmq.PUSH) as sender:
            sender.linger = 0
            sender.connect(daemon.input)
            for offset in range(-40, rows, 20):
                for name, start in taken.items():
                    if batch := sent[name][max(0, start + offset) : max(0, start + offset + 20)]:
                        sender.send_json(batch)
                time.sleep(seconds * 20 / rows)
            if not seconds:
                for name in names:
                    daemon.wait_for_samples(name, count)
        shown.update(taken)

    for kill in range(51):
        daemon.launch()
        try:
            if kill == 50:
                feed(count, 0)
                counted = daemon.metric("changepoints_total")
            elif kill % 10 == 3:
                time.sleep(chance.uniform(0, 0.05))  # While it starts and recovers.
            else:
                rows = chance.randrange(100, 560)
                feed(rows, rows / 2500)
        finally:
            daemon.process.kill()
        assert daemon.process.wait() == -signal.SIGKILL
        while subscriber.poll(0):
            published.append(json.loads(subscriber.recv_multipart()[1]))
        kept = stored(daemon)
        assert [event for event in lasting(published) if event not in kept] == []
    subscriber.close()

    assert min(shown.values()) > 1000, "the kills should have come while work was being done"
    for seed, name in enumerate(names):
        assert stored(daemon, name) == lasting(unbroken(name, count, seed))
    assert max(Counter((e["id"], e["revision"]) for e in published).values()) == 1
    assert counted == sum(len(event["channels"]) for event in as_last_revised(stored(daemon)))
