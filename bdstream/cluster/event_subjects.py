"""The logs of events and of incidents: each revision is written once, however often it is found."""

import json
import threading
from collections.abc import AsyncGenerator, Callable, Iterator, Sequence
from contextlib import aclosing, closing
from datetime import datetime
from typing import NamedTuple

import msgspec

from bdstream.cluster.following import Entry, Rewound, extent, fetch, follow
from bdstream.cluster.lease import Lease, replace
from bdstream.cluster.link import NO_LOG, Link
from bdstream.config.cluster import Cluster
from bdstream.errors import InputError
from bdstream.records import PASSING, News, Selection, Topic, news_json
from bdstream.runtime.counters import Counters
from bdstream.wording import Fields


class WrittenEvent(NamedTuple):
    position: int
    json: bytes
    lasting: bool


class _Essentials(msgspec.Struct):
    stream: str
    id: str
    revision: int
    status: str
    time: datetime


class EventWriter:
    """One partition's subject.

    A write names the event before it, so it fails if another worker has written meanwhile, or if
    this one has and the answer was lost. That holds for ever, unlike the server's memory of ids.
    """

    def __init__(
        self,
        link: Link,
        topic: Topic,
        partition: int,
        lease: Lease,
        counters: Counters,
        on_stored: Callable[[WrittenEvent], None],
    ) -> None:
        self.last = 0
        self._link, self._lease, self._counters, self._on_stored = link, lease, counters, on_stored
        self._log = link.settings.log(topic)
        self._subject = link.settings.subject(topic, partition)
        self._readings = link.settings.log("readings", partition)
        self._revision = 0
        # The events that are there and may be detected again, up to this position in the readings.
        self._known: dict[tuple[str, int], int] = {}
        self._horizon = 0

    async def resume(self, after: int) -> None:
        """Learn of the events beyond this position."""
        newest = await fetch(self._link, self._log, last_by_subj=self._subject)
        self._revision = newest[0] if newest else 0
        # A server that has lost its newest data numbers from an earlier point again.
        self.last = min(after, self._revision)
        while self.last < self._revision and (
            found := await fetch(
                self._link, self._log, seq=self.last + 1, next_by_subj=self._subject
            )
        ):
            self.last = found[0]
            if fields := _fields(found[1]):
                self._known[fields["id"], fields["revision"]] = self.last
                self._on_stored(WrittenEvent(*found, fields["status"] not in PASSING))
        self._horizon = (await extent(self._link, self._readings))["last_seq"]

    async def write(self, events: Sequence[tuple[str, News]]) -> None:
        for stream, event in events:
            text = news_json(stream, event)
            if len(text) > self._link.most_bytes:
                cause = f"stream {stream!r}: an event has {len(text):,} bytes"
                self._counters.reject("too_large", f"{cause}, more than NATS's max_payload")
                continue
            while self._known.pop((event.id, event.revision), None) is None:
                if revision := await replace(self._link, self._subject, text, self._revision):
                    self._revision = self.last = revision
                    self._on_stored(WrittenEvent(revision, text, event.status not in PASSING))
                    break
                await self._lease.renew()
                await self.resume(self.last)

    def settled(self, position: int) -> int:
        """Where the events begin that the readings after `position` may cause."""
        if position >= self._horizon:
            self._known.clear()
        return min(self._known.values(), default=self.last + 1) - 1


def read_news(
    settings: Cluster, topic: Topic, wanted: Selection, keep_on: bool
) -> Iterator[Fields]:
    """Each change or incident as last revised, oldest first; with `keep_on`, then all that come."""
    impatient = threading.Event()
    impatient.set()
    stream, log = wanted.stream, settings.log(topic)
    subject = settings.subject(topic, "*" if stream is None else settings.partition_of(stream))

    def is_kept(fields: Fields) -> bool:
        return fields["status"] not in PASSING and stream in (None, fields["stream"])

    def is_wanted(fields: Fields) -> bool:
        is_recent = wanted.since is None or _time(fields) >= wanted.since
        return is_kept(fields) and is_recent and wanted.status in (None, fields["status"])

    with closing(Link(settings, impatient)) as link:
        end, latest = link.run(_so_far(link, log, subject, is_kept))
        yield from sorted(filter(is_wanted, latest), key=_time)
        impatient.clear()
        entries = follow(link, log, end, subject)
        while keep_on:
            if (fields := _fields(link.run(_next(entries)).data)) and is_wanted(fields):
                yield fields


async def _so_far(
    link: Link, log: str, subject: str, is_kept: Callable[[Fields], bool]
) -> tuple[int, list[Fields]]:
    if "error" in await link.api(f"STREAM.INFO.{log}", accept=[NO_LOG]):
        raise InputError(f"JetStream has no {log}: no worker has run with this cluster.name")
    newest = await fetch(link, log, last_by_subj=subject)
    latest: dict[str, Fields] = {}
    if newest is None:
        return 0, []
    async with aclosing(follow(link, log, 0, subject)) as entries:
        async for entry in entries:
            if (fields := _fields(entry.data)) and is_kept(fields):
                latest.pop(fields["id"], None)
                latest[fields["id"]] = fields
            if entry.position >= newest[0]:
                break
    return entry.position, list(latest.values())


async def _next(entries: AsyncGenerator[Entry]) -> Entry:
    try:
        return await anext(entries)
    except Rewound:
        raise InputError("NATS has lost its newest events: run the command again") from None


def _fields(text: bytes) -> Fields | None:
    """None for something else that was published on the subject."""
    try:
        fields = json.loads(text)
        msgspec.convert(fields, _Essentials)
    except (ValueError, RecursionError, msgspec.ValidationError):
        return None
    return fields


def _time(fields: Fields) -> float:
    return datetime.fromisoformat(fields["time"]).timestamp()
