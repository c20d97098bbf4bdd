"""The logs of events and of incidents: each revision is written once, however often it is found."""

import json
import re
import secrets
import threading
from collections import deque
from collections.abc import AsyncGenerator, Callable, Iterator, Sequence
from contextlib import aclosing, closing
from datetime import datetime
from functools import partial
from itertools import islice, takewhile
from typing import NamedTuple

from bdstream.cluster.following import (
    Entry,
    Rewound,
    extent,
    fetch,
    fetch_with_headers,
    follow,
    newest_of,
)
from bdstream.cluster.lease import WRONG_SEQUENCE, Lease
from bdstream.cluster.link import NO_LOG, Link, together
from bdstream.config.cluster import Cluster
from bdstream.errors import InputError
from bdstream.records import PASSING, News, Selection, Topic, news_json, upgraded_json
from bdstream.runtime.counters import Counters
from bdstream.runtime.damage import RECORD_OF, Damage, is_well_formed
from bdstream.wording import Fields

# A batch is twice as long as what was stored of the last full one, up to this many events.
_LARGEST_BATCH = 128
# JetStream's errors for the wrong event before this one: by its position, and by its id.
_UNEXPECTED = (WRONG_SEQUENCE, 10070)
_AFTER_POSITION, _AFTER_ID = "Nats-Expected-Last-Subject-Sequence", "Nats-Expected-Last-Msg-Id"


class WrittenEvent(NamedTuple):
    position: int
    json: bytes
    lasting: bool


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
        self._topic, self._log = topic, link.settings.log(topic)
        self._subject = link.settings.subject(topic, partition)
        self._readings = link.settings.log("readings", partition)
        self._revision, self._batch_size = 0, _LARGEST_BATCH
        # The events that are there and may be detected again, up to this position in the readings.
        self._known: dict[tuple[str, int], int] = {}
        self._horizon = 0

    async def resume(self, after: int) -> None:
        """Learn of the events beyond this position."""
        newest = await newest_of(self._link, self._log, self._subject)
        self._revision = newest.position if newest.is_last else 0
        if not newest.is_last:
            self._note_unreadable(newest.position)
        # A server that has lost its newest data numbers from an earlier point again.
        self.last = min(after, newest.position)
        while self.last < newest.position and (
            found := await fetch_with_headers(
                self._link, self._log, seq=self.last + 1, next_by_subj=self._subject
            )
        ):
            position, text, headers = found
            before = _predecessor(position, headers)
            # Retention cuts the log off at its start. Elsewhere a hole is damage.
            if before > self.last and before >= (await extent(self._link, self._log))["first_seq"]:
                self._note_unreadable(self.last)
            self.last = position
            if fields := _fields(self._topic, position, text, self._counters.damage):
                self._known[fields["id"], fields["revision"]] = position
                text = upgraded_json(self._topic, text)
                self._on_stored(WrittenEvent(position, text, fields["status"] not in PASSING))
        self._horizon = (await extent(self._link, self._readings))["last_seq"]

    async def has_lasting(self, after: int) -> bool:
        """Whether anything beyond this position would be delivered."""
        while found := await fetch(
            self._link, self._log, seq=after + 1, next_by_subj=self._subject
        ):
            after, fields = found[0], _fields(self._topic, *found, self._counters.damage)
            if fields and fields["status"] not in PASSING:
                return True
        return False

    async def write(self, events: Sequence[tuple[str, News]]) -> None:
        waiting: deque[tuple[News, bytes]] = deque()
        for stream, event in events:
            text = news_json(stream, event)
            if len(text) > self._link.most_bytes:
                cause = f"stream {stream!r}: an event has {len(text):,} bytes"
                self._counters.reject("too_large", f"{cause}, more than NATS's max_payload")
            else:
                waiting.append((event, text))
        while waiting:
            batch = list(takewhile(self._is_new, islice(waiting, self._batch_size)))
            if not batch:
                event, _ = waiting.popleft()
                del self._known[event.id, event.revision]
                continue
            positions = await self._append([text for _, text in batch])
            for position in positions:
                (event, text), self._revision, self.last = waiting.popleft(), position, position
                self._on_stored(WrittenEvent(position, text, event.status not in PASSING))
            if len(positions) < len(batch) or len(batch) == self._batch_size:
                self._batch_size = max(1, min(2 * len(positions), _LARGEST_BATCH))
            if not positions:
                await self._lease.renew()
                await self.resume(self.last)

    def _note_unreadable(self, after: int) -> None:
        record = RECORD_OF[self._topic]
        text = f"the {record} after number {after} on {self._subject} is damaged, and is set aside"
        self._counters.damage.note(record, (self._subject, after), text)

    def _is_new(self, waiting: tuple[News, bytes]) -> bool:
        return (waiting[0].id, waiting[0].revision) not in self._known

    async def _append(self, texts: Sequence[bytes]) -> list[int]:
        """Send all without waiting, and return the positions of the first so many that are stored.

        Each but the first must follow the one before it directly. So another partition's event
        cuts a batch short, and nothing can be stored out of order.
        """
        name, requests = secrets.token_hex(8), []
        condition = {_AFTER_POSITION: str(self._revision)}
        for number, text in enumerate(texts):
            headers = {"Nats-Msg-Id": f"{name}-{number}", **condition}
            requests.append(partial(self._link.request, self._subject, text, headers, _UNEXPECTED))
            condition = {_AFTER_ID: headers["Nats-Msg-Id"]}
        async with self._link.batching:
            answers = await together((request() for request in requests), len(requests))
        return list(takewhile(bool, (answer.get("seq", 0) for answer in answers)))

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

    damage = Damage()

    def kept(entry: Entry) -> Fields | None:
        fields = _fields(topic, entry.position, entry.data, damage)
        is_kept = fields and fields["status"] not in PASSING and stream in (None, fields["stream"])
        return fields if is_kept else None

    def is_wanted(fields: Fields) -> bool:
        is_recent = wanted.since is None or _time(fields) >= wanted.since
        return is_recent and wanted.status in (None, fields["status"])

    with closing(Link(settings, impatient)) as link:
        end, latest = link.run(_so_far(link, log, subject, kept))
        yield from sorted(filter(is_wanted, latest), key=_time)
        impatient.clear()
        entries = follow(link, log, end, subject)
        while keep_on:
            if (fields := kept(link.run(_next(entries)))) and is_wanted(fields):
                yield fields


async def _so_far(
    link: Link, log: str, subject: str, kept: Callable[[Entry], Fields | None]
) -> tuple[int, list[Fields]]:
    if "error" in await link.api(f"STREAM.INFO.{log}", accept=[NO_LOG]):
        raise InputError(f"JetStream has no {log}: no worker has run with this cluster.name")
    newest = await newest_of(link, log, subject)
    latest: dict[str, Fields] = {}
    if not newest.position:
        return 0, []
    async with aclosing(follow(link, log, 0, subject)) as entries:
        async for entry in entries:
            if fields := kept(entry):
                latest.pop(fields["id"], None)
                latest[fields["id"]] = fields
            if entry.position >= newest.position:
                break
    return entry.position, list(latest.values())


async def _next(entries: AsyncGenerator[Entry]) -> Entry:
    try:
        return await anext(entries)
    except Rewound:
        raise InputError("NATS has lost its newest events: run the command again") from None


def _predecessor(position: int, headers: bytes) -> int:
    """The position of the event that this one was written after, or 0 if that is not known."""
    if named := re.search(rf"{_AFTER_POSITION}: (\d{{1,19}})".encode(), headers):
        return int(named[1])
    return position - 1 if _AFTER_ID.encode() in headers else 0


def _fields(topic: Topic, position: int, text: bytes, damage: Damage) -> Fields | None:
    """None for one that is damaged, or for something else that was published on the subject."""
    if is_well_formed(topic, text):
        return json.loads(upgraded_json(topic, text))
    damage.note_news(topic, position, text)
    return None


def _time(fields: Fields) -> float:
    return datetime.fromisoformat(fields["time"]).timestamp()
