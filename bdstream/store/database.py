"""The SQLite file: its format, and how to open it without harming one that we cannot use."""

import fcntl
import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from bdstream.errors import InputError
from bdstream.versions import FORMAT

log = logging.getLogger(__name__)

FILE_NAME = "bdstream.sqlite"
_APPLICATION = int.from_bytes(b"bdst")

# A damaged summary is only a gap in a chart, and soon expires.
IS_SOUND_SUMMARY = """
typeof(start) || typeof(channel) || typeof(count) = 'integertextinteger' AND count > 0
AND typeof(low) || typeof(high) || typeof(total) = 'realrealreal'
AND typeof(usual_low) IN ('real', 'null') AND typeof(usual_high) IN ('real', 'null')
"""

# What format 3 adds. An older store gets it with its first commit.
_FORMAT_3 = (
    "ALTER TABLE history ADD COLUMN expected_total REAL DEFAULT 0.0",
    "ALTER TABLE history ADD COLUMN expected_count INTEGER DEFAULT 0",
    # Cells of a day, from those of an hour.
    f"""INSERT OR IGNORE INTO history
    SELECT stream, 86400, start / 86400 * 86400 AS day, channel, min(low), max(high), total(total),
        total(count), min(usual_low), max(usual_high), 0.0, 0
    FROM history WHERE step = 3600 AND {IS_SOUND_SUMMARY} GROUP BY stream, day, channel""",
)

# What format 2 adds.
_FORMAT_2 = (
    # Of `json`. The events that format 1 has stored have none.
    "ALTER TABLE events ADD COLUMN checksum INTEGER",
    # Those of `cursors` that the config has, and what each delivers to.
    "CREATE TABLE outputs (output TEXT PRIMARY KEY, destination TEXT NOT NULL)",
    """CREATE TABLE incidents (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT,
    stream TEXT NOT NULL,
    id TEXT NOT NULL,
    revision INTEGER NOT NULL,
    latest INTEGER NOT NULL,
    time REAL NOT NULL,
    stored REAL NOT NULL,
    json TEXT NOT NULL,
    checksum INTEGER,
    status TEXT NOT NULL,
    UNIQUE (stream, id, revision)
)""",
    "CREATE INDEX incidents_by_time ON incidents (time) WHERE latest",
    "CREATE INDEX incidents_by_status ON incidents (status, stored) WHERE latest",
    """CREATE TABLE history (
    stream TEXT NOT NULL,
    step INTEGER NOT NULL,
    start INTEGER NOT NULL,
    channel TEXT NOT NULL,
    low REAL NOT NULL,
    high REAL NOT NULL,
    total REAL NOT NULL,
    count INTEGER NOT NULL,
    usual_low REAL,
    usual_high REAL,
    PRIMARY KEY (stream, step, start, channel)
) WITHOUT ROWID""",
)

_FORMAT_1 = f"""
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = 1;

-- Every confirmed and revised event. `latest` marks each change's newest revision.
CREATE TABLE events (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT,
    stream TEXT NOT NULL,
    id TEXT NOT NULL,
    revision INTEGER NOT NULL,
    latest INTEGER NOT NULL,
    time REAL NOT NULL,
    stored REAL NOT NULL,
    json TEXT NOT NULL,
    UNIQUE (stream, id, revision)
);
CREATE INDEX changes_by_time ON events (time) WHERE latest;
CREATE INDEX changes_by_stream ON events (stream, time) WHERE latest;

-- Each stream's snapshot, which includes its journal up to `position`.
CREATE TABLE streams (
    name TEXT PRIMARY KEY,
    position INTEGER NOT NULL,
    last_sample REAL NOT NULL,
    checksum INTEGER NOT NULL,
    state BLOB NOT NULL
);

-- What the streams have been given since. It has no index, so that writing only appends.
CREATE TABLE journal (
    position INTEGER PRIMARY KEY,
    stream TEXT NOT NULL,
    checksum INTEGER NOT NULL,
    entries BLOB NOT NULL
);

-- How far each output has come in `events`, or in `incidents`.
CREATE TABLE cursors (output TEXT PRIMARY KEY, sequence INTEGER NOT NULL);

CREATE TABLE rejected (reason TEXT PRIMARY KEY, total INTEGER NOT NULL);

PRAGMA journal_mode = WAL;
"""


def create(path: Path) -> None:
    """Make a store. It appears whole or not at all, so an empty file is a damaged one."""
    if _log_of(path).exists():
        raise damaged(path, "only its write-ahead log is left")
    with drafting(path) as draft, closing(sqlite3.connect(draft)) as connection:
        connection.executescript(f"PRAGMA auto_vacuum = INCREMENTAL; {_FORMAT_1}")
        migrate(connection)
        connection.commit()


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Gives a file to write, which gets this path only if all goes well."""
    draft = path.with_suffix(".new")

    def clear() -> None:
        for ending in "", "-journal", "-wal", "-shm":
            Path(f"{draft}{ending}").unlink(missing_ok=True)

    clear()
    try:
        yield draft
        draft.replace(path)
    finally:
        clear()


def migrate(connection: sqlite3.Connection) -> None:
    """Bring a store to the present format, within the transaction that is open.

    Snapshots stay as they are, each with its own version, until their streams are saved again.
    """
    for version, statements in (2, _FORMAT_2), (3, _FORMAT_3):
        if format_of(connection) < version:
            for statement in *statements, f"PRAGMA user_version = {version}":
                connection.execute(statement)


def format_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """One consistent, read-only look at a store of a known format."""
    # With no log there is no writer. Saying so spares the folder, which may be read-only, the
    # two files that SQLite would leave there.
    mode = "mode=ro" if _log_of(path).exists() else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)) as connection:
            connection.text_factory = lenient_text
            connection.execute("BEGIN")
            _check_format(path, connection)
            yield connection
    except sqlite3.Error as error:
        if is_damage(error) or getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_ERROR:
            raise damaged(path, str(error)) from None
        raise InputError(f"cannot read the store {str(path)!r}: {error}") from None


def lenient_text(data: bytes) -> str:
    """One damaged cell must not fail a query of many."""
    return data.decode(errors="replace")


def fault_of(path: Path) -> str | None:
    """What is wrong with the file's structure, if anything is."""
    with reading(path) as connection:
        (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    return None if verdict == "ok" else str(verdict.splitlines()[-1])


def is_damage(error: sqlite3.Error) -> bool:
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def recover(path: Path, connection: sqlite3.Connection, error: sqlite3.Error) -> None:
    """After a write has failed: return if it may be tried again, and raise if the file is damaged.

    A row whose key is damaged can be neither changed nor deleted until its indexes agree with it.
    """
    if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_CORRUPT_INDEX:
        log.error("a stored record's key is damaged, so the store's indexes are made again")
        try:
            connection.execute("REINDEX")
        except sqlite3.OperationalError:
            return
        except sqlite3.Error as failure:
            raise damaged(path, str(failure)) from None
    elif is_damage(error):
        raise damaged(path, str(error)) from None


def damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"the store {str(path)!r} is damaged ({cause}) and was left as it is: "
        "restore a backup, or move its directory away to start afresh"
    )


def hold(directory: Path) -> int:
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


def _check_format(path: Path, connection: sqlite3.Connection) -> None:
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    version = format_of(connection)
    if application != _APPLICATION or version < 1:
        raise damaged(path, "bdstream did not write it")
    if version > FORMAT:
        raise InputError(
            f"the store {str(path)!r} has the newer format version {version}, and this "
            f"release reads up to {FORMAT}: upgrade bdstream"
        )


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")
