"""A partition's next entries, read ahead on the link's thread for the worker's."""

import asyncio
import threading
from collections import deque
from concurrent.futures import Future
from contextlib import aclosing

from bdstream.cluster.following import Entry, extent, follow
from bdstream.cluster.link import Link

_MOST_BYTES = 1 << 19
# About what the server stores with each entry.
_ENVELOPE_BYTES = 200
_FULL_SECONDS = 0.02


class Inbox:
    def __init__(self, link: Link, log: str, news: threading.Event) -> None:
        self._link, self._log, self._news = link, log, news
        self._entries: deque[Entry] = deque()
        self._reader: Future[None] | None = None
        self._newest: Entry | None = None
        # Each has one writer, so neither needs a lock.
        self._received_bytes = self._taken_bytes = 0

    @staticmethod
    def size(entry: Entry) -> int:
        return len(entry.data) + _ENVELOPE_BYTES

    @property
    def pending(self) -> int:
        """How many entries wait, here and in the log, as far as the server has said."""
        return len(self._entries) + (self._newest.pending if self._newest else 0)

    @property
    def waiting_since(self) -> float | None:
        if self._entries:
            return self._entries[0].time
        return self._newest.time if self._newest and self._newest.pending else None

    def __bool__(self) -> bool:
        return bool(self._entries)

    def open(self, after: int, least: int, since: float = 0.0) -> None:
        """Read what lies `after` a position and is newer than `since`. The log reaches `least`."""
        self._reader = self._link.start(self._read(after, least, since))

    def take(self) -> Entry | None:
        """The next entry, if it has come. After the last one, whatever ended the reading."""
        has_ended = self._reader is not None and self._reader.done()
        if self._entries:
            self._taken_bytes += self.size(self._entries[0])
            return self._entries.popleft()
        if self._reader is not None and has_ended:
            self._reader.result()
        return None

    def close(self) -> None:
        if self._reader is not None:
            self._reader.cancel()

    async def _read(self, after: int, least: int, since: float) -> None:
        if least > after:
            await extent(self._link, self._log, least)
        async with aclosing(follow(self._link, self._log, after)) as entries:
            async for entry in entries:
                self._newest = entry
                if entry.time <= since:
                    continue
                self._received_bytes += self.size(entry)
                self._entries.append(entry)
                self._news.set()
                while self._received_bytes - self._taken_bytes > _MOST_BYTES:
                    await asyncio.sleep(_FULL_SECONDS)
