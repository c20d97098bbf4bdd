"""A watcher's state as bytes: msgpack with a format version, and arrays as named columns."""

import zlib
from collections.abc import Sequence

import msgspec
import numpy as np

from bdstream.errors import InputError
from bdstream.incidents.casebook import Casebook
from bdstream.incidents.followers import Followers
from bdstream.incidents.habits.state import PER_CHANNEL, Habits, Records, new_habits
from bdstream.incidents.lessons import Lesson
from bdstream.stream.columns import Columns, columns_of, fill
from bdstream.versions import FORMAT, Versioned, decode

_WHAT = "the saved state of its incidents"


class SavedLesson(msgspec.Struct):
    id: str
    next_part: int | None
    channels: list[str]
    waiting: list[str]
    arrays: dict[str, Columns]


class SavedWatcher(msgspec.Struct):
    channels: list[str]
    timezone: str
    arrays: dict[str, Columns]
    casebook: Casebook
    followers: Followers
    dropped: list[str]
    mutes: dict[str, float]
    lesson: SavedLesson | None


class _Envelope(Versioned, frozen=True):
    checksum: int
    state: bytes


def save_habits(habits: Habits) -> dict[str, Columns]:
    return {name: columns_of(_records(habits, name)) for name in (*PER_CHANNEL, "clock")}


def load_habits(channels: Sequence[str], arrays: dict[str, Columns]) -> Habits:
    habits = new_habits(len(channels))
    for name, columns in arrays.items():
        fill(_records(habits, name), columns)
    return habits


def save_lesson(lesson: Lesson) -> SavedLesson:
    arrays = save_habits(lesson.habits)
    return SavedLesson(lesson.id, lesson.next_part, lesson.channels, lesson.waiting, arrays)


def load_lesson(saved: SavedLesson) -> Lesson:
    habits = load_habits(saved.channels, saved.arrays)
    return Lesson(saved.id, saved.next_part, saved.channels, saved.waiting, habits)


def _records(habits: Habits, name: str) -> Records:
    array = getattr(habits, name)
    return array if array.dtype.names else array.view(np.dtype([("values", array.dtype)]))


def encode(saved: SavedWatcher) -> bytes:
    state = msgspec.msgpack.encode(saved)
    return msgspec.msgpack.encode(_Envelope(FORMAT, zlib.crc32(state), state))


def decode_watcher(data: bytes) -> SavedWatcher:
    envelope = decode(data, _Envelope, _WHAT)
    # Kernels check no bounds, so they must never see a damaged count.
    if zlib.crc32(envelope.state) != envelope.checksum:
        raise InputError(f"{_WHAT} is damaged: its checksum is wrong")
    return msgspec.msgpack.decode(envelope.state, type=SavedWatcher)
