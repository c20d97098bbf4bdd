"""A hundred simulated streams give exactly the events of a single daemon, whatever happens."""

import json
import signal

import pytest

from tests import signals
from tests.cluster.rig import OFTEN, by_stream, owned, ready, says, taken
from tests.servers import Daemon, wait_until

STREAMS, ROWS, PART = 100, 400, 20
# Names that could not be part of a subject are among them.
NAMES = [f"site {n}.*,é>" if n % 10 == 0 else f"site{n}" for n in range(STREAMS)]
SENT = [signals.messages(name, ROWS, seed) for seed, name in enumerate(NAMES)]


def rows(start, stop):
    """These rows of every stream, in batches that mix the streams."""
    return [
        [message for sent in SENT for message in sent[at : at + PART]]
        for at in range(start, stop, PART)
    ]


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    """What a single daemon publishes, and what it stores."""
    with Daemon(tmp_path_factory.mktemp("daemon")) as daemon:
        subscriber = daemon.subscribe()
        daemon.send(rows(0, ROWS))
        taken([daemon], STREAMS * ROWS)
        published = []
        while subscriber.poll(500):
            published.append(json.loads(subscriber.recv_multipart()[1]))
        stored = daemon.events()
    assert {event["stream"] for event in stored} == set(NAMES)
    return by_stream(published), by_stream(stored)


def test_two_jetstream_workers_give_the_events_of_a_daemon(rig, single):
    rig.cold = True
    rig.nats()
    gateway, *workers = ready(rig.gateway(), rig.worker(0, 2), rig.worker(1, 2))
    gateway.send(rows(0, ROWS))
    taken(workers, STREAMS * ROWS)
    assert rig.events() == single[0]
    assert [owned(worker) for worker in workers] == [[0, 2, 4], [1, 3, 5]]

    listed = [json.loads(line) for line in rig.run("events", "--json").stdout.splitlines()]
    assert by_stream(listed) == single[1]
    assert [event["time"] for event in listed] == sorted(event["time"] for event in listed)
    assert [member.stop() for member in (gateway, *workers)] == [0, 0, 0]


def test_a_killed_jetstream_worker_is_replaced_from_an_empty_disk(rig, single):
    rig.nats()
    gateway, steady, first = ready(rig.gateway(), rig.worker(0, 2), rig.worker(1, 2, OFTEN))
    gateway.send(rows(0, 140))
    taken([steady, first], STREAMS * 140)
    gateway.send(rows(140, 200))
    wait_until(rig.events, "the first events")
    first.kill()

    # This one writes events and no checkpoint, so the next finds them all again.
    second, *_ = ready(rig.worker(1, 2))
    gateway.send(rows(200, 340))
    taken([steady, second], STREAMS * 340)
    second.kill()
    assert rig.info("bdstream-readings-1").state.first_seq > 1
    assert rig.info("bdstream-readings-1").state.messages > 0

    gateway.send(rows(340, ROWS))
    third, *_ = ready(rig.worker(1, 2))
    taken([steady, third], STREAMS * ROWS)
    assert rig.events() == single[0]
    confirmed = sum(len(event["channels"]) for events in single[1].values() for event in events)
    assert steady.metric("changepoints_total") + third.metric("changepoints_total") == confirmed


def test_going_from_two_jetstream_workers_to_three_one_at_a_time(rig, single):
    rig.nats()
    gateway, *old = ready(rig.gateway(), rig.worker(0, 2, OFTEN), rig.worker(1, 2))
    gateway.send(rows(0, 160))
    new = [*ready(rig.worker(2, 3))]
    gateway.send(rows(160, 240))
    wait_until(lambda: [owned(worker) for worker in old] == [[0, 4], [1, 3]], "the fencing")
    says(old[0], "partition 2 has been taken by worker 2 of 3")
    taken([*old, *new], STREAMS * 240)

    gateway.send(rows(240, 320))
    assert [worker.stop() for worker in old] == [0, 0]
    gateway.send(rows(320, ROWS))
    new += ready(rig.worker(1, 3), rig.worker(0, 3))
    taken(new, STREAMS * ROWS)
    assert [owned(worker) for worker in new] == [[2, 5], [1, 4], [0, 3]]
    assert rig.events() == single[0]


def test_a_frozen_jetstream_worker_is_fenced_out_and_takes_over_again_when_alone(rig, single):
    rig.nats()
    gateway, frozen = ready(rig.gateway(), rig.worker(before=OFTEN))
    gateway.send(rows(0, 100))
    taken([frozen], STREAMS * 100)
    frozen.process.send_signal(signal.SIGSTOP)
    gateway.send(rows(100, 340))
    replacement, *_ = ready(rig.worker())
    taken([replacement], STREAMS * 340)

    frozen.process.send_signal(signal.SIGCONT)
    wait_until(lambda: owned(frozen) == [], "the fencing")
    assert frozen.metric("samples_total") is None
    assert owned(replacement) == [0, 1, 2, 3, 4, 5]

    assert replacement.stop() == 0
    gateway.send(rows(340, ROWS))
    taken([frozen], STREAMS * ROWS)
    assert rig.events() == single[0]


def test_one_of_three_jetstream_servers_is_killed(rig, single):
    servers = rig.three_servers()
    gateway, *workers = ready(rig.gateway(), rig.worker(0, 2, OFTEN), rig.worker(1, 2))
    assert rig.info("bdstream-readings-0").config.num_replicas == 3
    leader = rig.info("bdstream-events").cluster.leader
    gateway.send(rows(0, 100))
    taken(workers, STREAMS * 100)
    gateway.send(rows(100, 300))
    wait_until(lambda: workers[1].metric("changepoints_total"), "the first events")
    next(server for server in servers if server.title == leader).kill()
    gateway.send(rows(300, ROWS))
    taken(workers, STREAMS * ROWS)
    assert rig.events() == single[0]
    assert sum(worker.metric("rejected_total") for worker in workers) == 0
