"""The table of summaries: joining new ones in, and reading one channel's."""

import sqlite3
import time
from collections.abc import Sequence
from pathlib import Path

from bdstream.runtime.saved import KEPT, Summary
from bdstream.store.database import IS_SOUND_SUMMARY, format_of, reading

# SQLite stores NaN as NULL, and its min() of anything and NULL is NULL.
_JOIN = """
INSERT INTO history VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
ON CONFLICT (stream, step, start, channel) DO UPDATE SET
    low = min(low, excluded.low),
    high = max(high, excluded.high),
    total = total + excluded.total,
    count = count + excluded.count,
    usual_low = coalesce(min(usual_low, excluded.usual_low), usual_low, excluded.usual_low),
    usual_high = coalesce(max(usual_high, excluded.usual_high), usual_high, excluded.usual_high),
    expected_total = expected_total + excluded.expected_total,
    expected_count = expected_count + excluded.expected_count
"""
# A clock that runs ahead must not push the true past out.
_EXPIRE = """
DELETE FROM history WHERE stream = :stream AND step = :step AND start <
    min(:now, (SELECT max(start) FROM history WHERE stream = :stream AND step = :step)) - :kept
"""
_IS_EXPECTED_SOUND = "typeof(expected_total) || typeof(expected_count) = 'realinteger'"
# A store of format 2 has no coarser cells.
_HOUR = 3600


def add(connection: sqlite3.Connection, stream: str, summaries: Sequence[Summary]) -> None:
    connection.executemany(_JOIN, ((stream, *summary) for summary in summaries))
    for step, kept in KEPT.items() if summaries else ():
        given = {"stream": stream, "step": step, "kept": kept, "now": time.time()}
        connection.execute(_EXPIRE, given)


def forget(connection: sqlite3.Connection, stream: str, channels: Sequence[str]) -> None:
    query = "DELETE FROM history WHERE stream = ? AND channel = ?"
    connection.executemany(query, ((stream, channel) for channel in channels))


def newest(path: Path, stream: str) -> int | None:
    with reading(path) as connection:
        query = (
            f"SELECT max(start) FROM history WHERE stream = ? AND step = ? AND {IS_SOUND_SUMMARY}"
        )
        is_kept = format_of(connection) > 1
        return connection.execute(query, (stream, min(KEPT))).fetchone()[0] if is_kept else None


def channels(path: Path, stream: str) -> list[str]:
    """Some of those that have a history, for a stream that is not in memory."""
    with reading(path) as connection:
        query = f"SELECT channel FROM history WHERE stream = ? AND step = ? AND {IS_SOUND_SUMMARY}"
        if format_of(connection) == 1:
            return []
        rows = connection.execute(f"{query} ORDER BY start DESC LIMIT 4096", (stream, _HOUR))
        return sorted({name for (name,) in rows})


def read(path: Path, stream: str, channel: str, step: int, span: range) -> list[Summary]:
    with reading(path) as connection:
        if format_of(connection) == 1:
            return []
        is_sound = IS_SOUND_SUMMARY
        if format_of(connection) > 2:
            is_sound += f" AND {_IS_EXPECTED_SOUND}"
        rows = connection.execute(
            "SELECT * FROM history WHERE stream = ? AND step = ? AND start >= ? AND start < ? "
            f"AND channel = ? AND {is_sound}",
            (stream, step, span.start, span.stop, channel),
        )
        return [Summary(*row[1:]) for row in rows]
