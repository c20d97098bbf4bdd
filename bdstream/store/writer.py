"""The daemon's only writer: its news, snapshots of streams, and the journal of what came since."""

import fcntl
import json
import os
import sqlite3
import time
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bdstream.errors import InputError
from bdstream.records import (
    PASSING,
    Event,
    Incident,
    News,
    Selection,
    Topic,
    incident_of,
    news_json,
    topic_of,
)
from bdstream.runtime.saved import SNAPSHOT_SECONDS, Snapshot, StoredStream
from bdstream.store import database, history
from bdstream.store.event_log import EventLog

# A stream is also due for a snapshot when its journal lies this far back.
JOURNAL_BYTES = 16 << 20
# More streams may share a longer journal, or their snapshots would outweigh it.
_STREAMS_PER_JOURNAL = 500

_LOG_BYTES = 32 << 20
_EXPIRED_AT_ONCE = 2000


class StorageError(Exception):
    """A commit failed, and nothing of it was stored. It may be tried again."""


class _Mark(NamedTuple):
    """Where a stream's journal begins."""

    position: int
    clock: float
    written: int


class Store:
    """A state directory, held against other daemons until it is closed."""

    def __init__(self, directory: Path | str, retention: float | None = None) -> None:
        self.path = Path(directory) / database.FILE_NAME
        self.log = EventLog(self.path)
        self.incidents = EventLog(self.path, "incidents")
        self.logs: dict[Topic, EventLog] = {"events": self.log, "incidents": self.incidents}
        self._retention = retention
        self._lock = _hold(Path(directory))
        self._marks: dict[str, _Mark] = {}  # Oldest first.
        self._written = 0
        self._cursors: dict[str, int] = {}
        self._rejected: dict[str, int] = {}
        try:
            self._open()
        except BaseException as error:
            os.close(self._lock)
            if isinstance(error, OSError | sqlite3.Error):
                raise InputError(f"cannot open the store {str(self.path)!r}: {error}") from None
            raise

    def _open(self) -> None:
        if not self.path.exists():
            database.create(self.path)
        database.verify(self.path)
        with database.reading(self.path) as connection:
            self._rejected = dict(connection.execute("SELECT reason, total FROM rejected"))
            (self._position,) = connection.execute(
                "SELECT max((SELECT ifnull(max(position), 0) FROM journal), "
                "(SELECT ifnull(max(position), 0) FROM streams))"
            ).fetchone()
        self._connection = sqlite3.connect(self.path, isolation_level=None, timeout=1.0)
        self._connection.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
        self._recovered: dict[str, list[tuple[int, bytes]]] = {}
        for position, stream, checksum, entries in self._connection.execute(
            "SELECT journal.position, stream, journal.checksum, entries FROM journal "
            "CROSS JOIN streams ON name = stream WHERE journal.position > streams.position "
            "ORDER BY journal.position"
        ):
            self._marks.setdefault(stream, _Mark(position, time.monotonic(), 0))
            self._recovered.setdefault(stream, []).append((checksum, entries))
            self._written += len(entries)

    def last_readings(self) -> dict[str, float]:
        """Every stored stream, and the wall clock at the last reading in its snapshot."""
        return dict(self._connection.execute("SELECT name, last_sample FROM streams"))

    def journaled(self) -> list[str]:
        """The streams that have a journal beyond their snapshot."""
        return list(self._marks)

    def open_incidents(self) -> dict[str, list[Incident]]:
        found: dict[str, list[Incident]] = {}
        for fields in self.incidents.read(Selection(status="open")):
            found.setdefault(fields["stream"], []).append(incident_of(fields))
        return found

    def rejected(self) -> dict[str, int]:
        return dict(self._rejected)

    def load(self, stream: str) -> StoredStream | None:
        query = "SELECT checksum, state FROM streams WHERE name = ?"
        parts = self._connection.execute(query, (stream,)).fetchall()
        if not parts:
            return None
        if stream in self._recovered:
            parts += self._recovered.pop(stream)
        elif stream in self._marks:
            parts += self._connection.execute(
                "SELECT checksum, entries FROM journal WHERE position >= ? AND stream = ? "
                "ORDER BY position",
                (self._marks[stream].position, stream),
            )
        if any(not isinstance(data, bytes) or zlib.crc32(data) != crc for crc, data in parts):
            raise database.damaged(self.path, f"the checksum of stream {stream!r} is wrong")
        return StoredStream(parts[0][1], [data for _, data in parts[1:]])

    def due(self) -> list[str]:
        """The streams whose snapshots would let the journal shrink, most pressing first."""
        due, stale = [], time.monotonic() - SNAPSHOT_SECONDS
        longest = JOURNAL_BYTES * (1 + len(self._marks) // _STREAMS_PER_JOURNAL)
        for stream, mark in self._marks.items():
            if mark.clock > stale and self._written - mark.written < longest:
                break
            due.append(stream)
        return due

    def commit(
        self,
        events: Sequence[tuple[str, News]] = (),
        journal: Sequence[tuple[str, bytes]] = (),
        snapshots: Sequence[Snapshot] = (),
        rejected: Mapping[str, int] | None = None,
        forgotten: Sequence[str] = (),
    ) -> None:
        """Store all of this or none of it. A snapshot replaces its stream's whole journal.

        Of a `forgotten` stream only the events and incidents stay.

        Because events are stored together with the input that caused them, a replay of the
        journal gives exactly the events that are stored already.
        """
        rows = [
            (position, stream, zlib.crc32(entries), entries)
            for position, (stream, entries) in enumerate(journal, self._position + 1)
        ]
        position = self._position + len(rows)
        changes, incidents = dict(self.log.cursors), dict(self.incidents.cursors)
        cursors, totals = changes | incidents, dict(rejected or self._rejected)
        lasting = [(s, event) for s, event in events if event.status not in PASSING]
        execute, execute_many = self._connection.execute, self._connection.executemany
        try:
            # What is announced must outlast a power cut too; the rest need not wear the disk.
            execute(f"PRAGMA synchronous = {'FULL' if lasting else 'NORMAL'}")
            execute("BEGIN")
            database.migrate(self._connection)
            self._add_news(lasting)
            for stream in forgotten:
                self._close_incidents(stream)
            execute_many("INSERT INTO journal VALUES (?, ?, ?, ?)", rows)
            self._add_snapshots(snapshots, position, rows[0][0] if rows else position + 1)
            execute_many("REPLACE INTO cursors VALUES (?, ?)", _new(cursors, self._cursors))
            execute_many("REPLACE INTO rejected VALUES (?, ?)", _new(totals, self._rejected))
            execute_many("DELETE FROM streams WHERE name = ?", zip(forgotten))
            execute_many("DELETE FROM history WHERE stream = ?", zip(forgotten))
            self._expire(changes.values(), incidents.values())
            execute("COMMIT")
        except sqlite3.Error as error:
            self._connection.rollback()
            if database.is_damage(error):
                raise database.damaged(self.path, str(error)) from None
            self._reuse_log()
            raise StorageError(str(error)) from None
        self._position, self._cursors, self._rejected = position, cursors, totals
        self._recovered.clear()
        clock = time.monotonic()
        for position, stream, _, entries in rows:
            if stream not in self._marks:
                self._marks[stream] = _Mark(position, clock, self._written)
            self._written += len(entries)
        for stream in *forgotten, *(snapshot.stream for snapshot in snapshots):
            self._marks.pop(stream, None)

    def close(self) -> None:
        self._connection.close()
        os.close(self._lock)

    def _add_news(self, news: Iterable[tuple[str, News]]) -> None:
        now = time.time()
        for stream, item in news:
            row = [
                stream,
                item.id,
                item.revision,
                item.time or now,
                now,
                news_json(stream, item).decode(),
            ]
            table, more = topic_of(item), [] if isinstance(item, Event) else [item.status]
            self._connection.execute(
                f"UPDATE {table} SET latest = 0 WHERE stream = ? AND id = ? AND revision < ?",
                row[:3],
            )
            marks = "NULL, ?, ?, ?, 1, ?, ?, ?" + ", ?" * len(more)
            self._connection.execute(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", row + more)

    def _close_incidents(self, stream: str) -> None:
        """Those of a stream that is forgotten would otherwise stay open for ever."""
        query = "SELECT json FROM incidents WHERE latest AND status = 'open' AND stream = ?"
        for (text,) in self._connection.execute(query, (stream,)).fetchall():
            last, now = incident_of(json.loads(text)), time.time()
            closed = replace(
                last,
                revision=last.revision + 1,
                status="closed",
                outcome="accepted",
                end_time=now,
                detected_time=now,
                text=f"its stream is forgotten, and was not seen to recover: {last.text}",
            )
            self._add_news([(stream, closed)])

    def _add_snapshots(self, snapshots: Sequence[Snapshot], position: int, first_new: int) -> None:
        if not snapshots:
            return
        self._connection.executemany(
            "REPLACE INTO streams VALUES (?, ?, ?, ?, ?)",
            [
                (name, position, last, zlib.crc32(state), state)
                for name, last, state, _ in snapshots
            ],
        )
        for snapshot in snapshots:
            history.add(self._connection, snapshot.stream, snapshot.summaries)
        saved = {snapshot.stream for snapshot in snapshots}
        needed = (mark.position for stream, mark in self._marks.items() if stream not in saved)
        self._connection.execute(
            "DELETE FROM journal WHERE position < ?", (next(needed, first_new),)
        )

    def _expire(self, cursors: Iterable[int], incident_cursors: Iterable[int]) -> None:
        if self._retention is None:
            return
        expired = self._connection.execute(
            "SELECT max(sequence) FROM (SELECT sequence, stored FROM events WHERE sequence <= ? "
            "ORDER BY sequence LIMIT ?) WHERE stored < ?",
            (min(cursors, default=2**62), _EXPIRED_AT_ONCE, time.time() - self._retention),
        ).fetchone()
        if expired[0] is not None:
            self._connection.execute("DELETE FROM events WHERE sequence <= ?", expired)
        self._connection.execute(
            "DELETE FROM incidents WHERE (stream, id) IN (SELECT stream, id FROM incidents "
            "WHERE latest AND status = 'closed' AND stored < ? AND sequence <= ?)",
            (time.time() - self._retention, min(incident_cursors, default=2**62)),
        )

    def _reuse_log(self) -> None:
        """On a full disk, the room that the write-ahead log holds may be all there is."""
        try:
            self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
        except sqlite3.Error:
            return


def _new(now: Mapping[str, int], before: Mapping[str, int]) -> list[tuple[str, int]]:
    return [(key, value) for key, value in now.items() if before.get(key) != value]


def _hold(directory: Path) -> int:
    """Lock the directory itself: the lock ends with the process, and leaves no file behind."""
    try:
        directory.mkdir(parents=True, exist_ok=True, mode=0o750)
        handle = os.open(directory, os.O_RDONLY)
    except (OSError, ValueError) as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error
        raise InputError(f"cannot use the state directory {str(directory)!r}: {cause}") from None
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(handle)
        if isinstance(error, BlockingIOError):
            raise InputError(
                f"another daemon is already using the state directory {str(directory)!r}"
            ) from None
        raise InputError(f"cannot lock {str(directory)!r}: {error.strerror}") from None
    return handle
