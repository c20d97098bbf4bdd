"""Events are written in batches: in order and once each, whatever else is written meanwhile."""

import asyncio
import json
import threading
import tomllib
from contextlib import closing

import pytest

from bdstream.cluster.event_subjects import EventWriter
from bdstream.cluster.link import Link
from bdstream.config.loading import parse_config
from bdstream.records import Event
from bdstream.runtime.counters import Counters
from tests.cluster.rig import ready

COUNT = 300


class Owned:
    async def renew(self):
        pass


@pytest.fixture
def links(rig):
    rig.nats()
    ready(rig.worker())[0].stop()
    settings = parse_config(tomllib.loads(rig.config())).cluster
    one, other = (Link(settings, threading.Event()) for _ in range(2))
    with closing(one), closing(other):
        yield one, other


def write(link, partition, stream, stored):
    news = [
        (stream, Event(n, 1.0 + n, ("a",), 1.0, n, n, {}, f"{stream}{n}", 0, "confirmed", n, 1.0))
        for n in range(COUNT)
    ]
    writer = EventWriter(link, "events", partition, Owned(), Counters(), stored.append)
    link.run(writer.resume(0))
    link.run(writer.write(news))


def test_a_batch_does_not_wait_for_each_answer(rig, links, monkeypatch):
    request, under_way, most = links[0].request, [], []

    async def counted(*arguments, **options):
        under_way.append(None)
        most.append(len(under_way))
        await asyncio.sleep(0)
        try:
            return await request(*arguments, **options)
        finally:
            under_way.pop()

    monkeypatch.setattr(links[0], "request", counted)
    write(links[0], 0, "x", [])
    assert max(most) >= 100 and len(most) < COUNT + 10
    assert [event["index"] for event in rig.events()["x"]] == list(range(COUNT))


@pytest.mark.parametrize("rival", [(1, "y"), (0, "x")], ids=["another partition", "a former owner"])
def test_another_writer_breaks_no_order_and_doubles_nothing(rig, links, rival):
    stored = []
    other = threading.Thread(target=write, args=(links[1], *rival, []))
    other.start()
    write(links[0], 0, "x", stored)
    other.join()
    assert [json.loads(event.json)["index"] for event in stored] == list(range(COUNT))
    for events in rig.events().values():
        assert [event["index"] for event in events] == list(range(COUNT))
