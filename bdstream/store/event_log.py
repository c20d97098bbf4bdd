"""Reading the stored news: for the HTTP API, the outputs and the command line."""

import json
import sqlite3
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from bdstream.errors import InputError
from bdstream.records import Selection, Topic, upgraded_json
from bdstream.runtime.damage import Damage, is_well_formed
from bdstream.store.database import FILE_NAME, format_of, reading
from bdstream.wording import Fields

_PAGE = 500
_FOLLOW_SECONDS = 0.2
# A store of format 1 has none, and only its daemon may change it.
_NO_INCIDENTS = "CREATE TEMP VIEW incidents AS SELECT *, '' AS status FROM events WHERE 0"
# An open incident has no `end_time`. `strftime` drops a fraction of a second.
_OVERLAPPING = """
WHERE latest AND stream = :stream AND time < :stop AND CASE WHEN json_valid(json)
    THEN coalesce(strftime('%s', json_extract(json, '$.end_time')) + 1 > :start, 1) END
ORDER BY status = 'open' DESC, time DESC, sequence DESC
"""


class StoredEvent(NamedTuple):
    sequence: int
    stored: float  # The wall clock.
    json: bytes


class _Row(NamedTuple):
    time: float
    sequence: int
    stored: float
    json: bytes
    checksum: int | None


class EventLog:
    """The lasting events, or the incidents' revisions, in the order stored. For any thread.

    A damaged one stays where it is, and is passed over. `places` holds the outputs' cursors.
    """

    def __init__(
        self,
        path: Path,
        topic: Topic = "events",
        damage: Damage | None = None,
        places: dict[str, int] | None = None,
    ) -> None:
        self.path, self._table, self._damage = path, topic, damage or Damage()
        self._places = {} if places is None else places

    def after(self, sequence: int, limit: int) -> list[StoredEvent]:
        with self._reading() as connection:
            clauses = "WHERE sequence > :after ORDER BY sequence"
            rows = self._sound(connection, clauses, {"after": sequence}, limit)
        return [StoredEvent(row.sequence, row.stored, row.json) for row in rows]

    def count_after(self, sequence: int) -> int:
        with self._reading() as connection:
            query = f"SELECT count(*) FROM {self._table} WHERE sequence > ?"
            return int(connection.execute(query, (sequence,)).fetchone()[0])

    def last_sequence(self) -> int:
        with self._reading() as connection:
            return self._last_sequence(connection)

    def cursor(self, name: str) -> int | None:
        return self._places.get(name)

    def save_cursor(self, name: str, sequence: int) -> None:
        self._places[name] = sequence

    def page(self, wanted: Selection, limit: int, after: int | None) -> tuple[list[str], int]:
        """The JSON of each as last revised, oldest first, and the cursor to go on from.

        They are the newest ones, or with `after` those that were stored or revised next.
        """
        with self._reading() as connection:
            cursor = self._last_sequence(connection)
            if after is None:
                query = f"WHERE {_filter(wanted)} ORDER BY time DESC, sequence DESC"
            else:
                query = (
                    f"NOT INDEXED WHERE {_filter(wanted)} AND sequence > :after ORDER BY sequence"
                )
            rows = self._sound(connection, query, wanted._asdict() | {"after": after}, limit)
        if after is not None and len(rows) == limit:
            cursor = rows[-1].sequence
        return [row.json.decode() for row in sorted(rows)], cursor

    def overlapping(self, stream: str, start: float, stop: float, limit: int) -> list[str]:
        """The JSON of the incidents that reach into a stretch of time, oldest first.

        Of more than `limit`, the oldest closed ones are left out.
        """
        given = {"stream": stream, "start": start, "stop": stop}
        with self._reading() as connection:
            rows = self._sound(connection, _OVERLAPPING, given, limit)
        return [row.json.decode() for row in sorted(rows)]

    def read(self, wanted: Selection, follow: bool = False) -> Iterator[Fields]:
        """Each as last revised, oldest first; with `follow`, then all that come."""
        with self._reading() as connection:
            cursor = self._last_sequence(connection)
            where = f"WHERE {_filter(wanted)} ORDER BY time, sequence"
            query = f"SELECT sequence FROM {self._table} {where}"
            sequences = [sequence for (sequence,) in connection.execute(query, wanted._asdict())]
        # No transaction stays open while the caller waits: it would make the daemon's log grow.
        for start in range(0, len(sequences), _PAGE):
            page = sequences[start : start + _PAGE]
            with self._reading() as connection:
                where = f"WHERE sequence IN ({','.join(map(str, page))}) ORDER BY time, sequence"
                rows = self._sound(connection, where, {}, len(page))
            yield from (json.loads(row.json) for row in rows)
        while follow:
            texts, cursor = self.page(wanted, _PAGE, cursor)
            yield from map(json.loads, texts)
            if len(texts) < _PAGE:
                time.sleep(_FOLLOW_SECONDS)

    def _sound(
        self, connection: sqlite3.Connection, clauses: str, given: Mapping[str, object], limit: int
    ) -> list[_Row]:
        """The first so many rows that are not damaged."""
        query = (
            "SELECT CAST(time AS REAL), sequence, CAST(stored AS REAL), CAST(json AS BLOB), "
            f"{'checksum' if format_of(connection) > 1 else 'NULL'} "
            f"FROM {self._table} {clauses} LIMIT :most"
        )
        most = limit
        while True:
            rows = connection.execute(query, {**given, "most": most}).fetchall()
            sound = list(filter(self._is_sound, map(_Row._make, rows)))
            if len(sound) >= limit or len(rows) < most:
                break
            most *= 2
        return [row._replace(json=upgraded_json(self._table, row.json)) for row in sound[:limit]]

    def _is_sound(self, row: _Row) -> bool:
        if row.checksum is None:
            is_sound = is_well_formed(self._table, row.json)
        else:
            is_sound = zlib.crc32(row.json) == row.checksum
        if not is_sound:
            self._damage.note_news(self._table, row.sequence, row.json)
        return is_sound

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        with reading(self.path) as connection:
            if self._table == "incidents" and format_of(connection) == 1:
                connection.execute(_NO_INCIDENTS)
            yield connection

    def _last_sequence(self, connection: sqlite3.Connection) -> int:
        query = "SELECT seq FROM sqlite_sequence WHERE name = ?"
        row = connection.execute(query, (self._table,)).fetchone()
        return row[0] if row else 0


def open_log(directory: Path | str, topic: Topic = "events") -> EventLog:
    """That of a daemon's state directory, whether the daemon runs or not."""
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
    return EventLog(path, topic)


def _filter(wanted: Selection) -> str:
    tests = ("stream = :stream", "time >= :since", "status = :status", "id = :id")
    given = (test for test, value in zip(tests, wanted, strict=True) if value is not None)
    return " AND ".join(["latest", *given])
