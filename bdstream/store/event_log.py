"""Reading the stored events: for the HTTP API, the outputs and the command line."""

import json
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from bdstream.errors import InputError
from bdstream.store.database import FILE_NAME, reading

_PAGE = 500
_FOLLOW_SECONDS = 0.2


class StoredEvent(NamedTuple):
    sequence: int
    stored: float  # The wall clock.
    json: bytes


class EventLog:
    """Every confirmed and revised event in the order stored, numbered from 1. For any thread."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # The store writes these with its next commit, and so stays the only writer.
        self.cursors: dict[str, int] = {}

    def after(self, sequence: int, limit: int) -> list[StoredEvent]:
        with reading(self._path) as connection:
            rows = connection.execute(
                "SELECT sequence, stored, CAST(json AS BLOB) FROM events "
                "WHERE sequence > ? ORDER BY sequence LIMIT ?",
                (sequence, limit),
            )
            return [StoredEvent(*row) for row in rows]

    def last_sequence(self) -> int:
        with reading(self._path) as connection:
            return _last_sequence(connection)

    def cursor(self, name: str) -> int | None:
        """How far an output has come. From now on retention spares what lies beyond."""
        if name not in self.cursors:
            with reading(self._path) as connection:
                query = "SELECT output, sequence FROM cursors WHERE output = ?"
                self.cursors.update(connection.execute(query, (name,)).fetchall())
        return self.cursors.get(name)

    def save_cursor(self, name: str, sequence: int) -> None:
        self.cursors[name] = sequence

    def changes(
        self, stream: str | None, since: float | None, limit: int, after: int | None
    ) -> tuple[list[str], int]:
        """The JSON of changes as last revised, oldest first, and the cursor to go on from.

        They are the newest ones, or with `after` those that were stored or revised next.
        """
        where, values = _filter(stream, since)
        with reading(self._path) as connection:
            cursor = _last_sequence(connection)
            if after is None:
                query = f"WHERE {where} ORDER BY time DESC, sequence DESC"
            else:
                query = f"NOT INDEXED WHERE {where} AND sequence > :after ORDER BY sequence"
            rows = connection.execute(
                f"SELECT time, sequence, json FROM events {query} LIMIT :limit",
                values | {"after": after, "limit": limit},
            ).fetchall()
        if after is not None and len(rows) == limit:
            cursor = rows[-1][1]
        return [text for _, _, text in sorted(rows)], cursor


def read_events(
    directory: Path | str,
    stream: str | None = None,
    since: float | None = None,
    follow: bool = False,
) -> Iterator[dict[str, Any]]:
    """Each stored change as last revised, oldest first; with `follow`, then all that come."""
    path = Path(directory) / FILE_NAME
    try:
        path.stat()
    except FileNotFoundError:
        raise InputError(
            f"there is no store in {str(directory)!r}: give the daemon's config with -c, "
            "in the daemon's working directory"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read the store {str(path)!r}: {error.strerror}") from None
    where, values = _filter(stream, since)
    with reading(path) as connection:
        cursor = _last_sequence(connection)
        query = f"SELECT sequence FROM events WHERE {where} ORDER BY time, sequence"
        sequences = [sequence for (sequence,) in connection.execute(query, values)]
    # No transaction stays open while the caller waits: it would make the daemon's log grow.
    for start in range(0, len(sequences), _PAGE):
        page = sequences[start : start + _PAGE]
        with reading(path) as connection:
            marks = ",".join("?" * len(page))
            query = f"SELECT json FROM events WHERE sequence IN ({marks}) ORDER BY time, sequence"
            rows = connection.execute(query, page).fetchall()
        yield from (json.loads(text) for (text,) in rows)
    while follow:
        texts, cursor = EventLog(path).changes(stream, since, _PAGE, cursor)
        yield from map(json.loads, texts)
        if len(texts) < _PAGE:
            time.sleep(_FOLLOW_SECONDS)


def _filter(stream: str | None, since: float | None) -> tuple[str, dict[str, Any]]:
    where = "latest"
    where += "" if stream is None else " AND stream = :stream"
    where += "" if since is None else " AND time >= :since"
    return where, {"stream": stream, "since": since}


def _last_sequence(connection: sqlite3.Connection) -> int:
    row = connection.execute("SELECT seq FROM sqlite_sequence WHERE name = 'events'").fetchone()
    return row[0] if row else 0
