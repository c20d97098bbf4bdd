"""A watcher's state as bytes: msgpack with a format version, and records with their layout."""

import ast
import zlib
from functools import cache
from typing import Generic, TypeVar

import msgspec
import numpy as np

from bdstream.errors import InputError
from bdstream.incidents.casebook import Casebook
from bdstream.incidents.followers import Followers
from bdstream.incidents.lessons import Lesson
from bdstream.incidents.policy import Policy, PolicyState
from bdstream.incidents.scorer import Records, Scorer, copy_records
from bdstream.incidents.scoring.clock import Clock
from bdstream.incidents.settings import NewsSettings
from bdstream.versions import FORMAT, Versioned, decode

_WHAT = "the saved state of its incidents"
Learned = TypeVar("Learned")


class SavedRecords(msgspec.Struct):
    """Fields are read by their names, so a detector can be added or removed with no migration."""

    layout: bytes
    data: bytes


class SavedScorer(msgspec.Struct):
    names: list[str]
    room: int
    holidays: str | None
    causes: list[str]
    clock: SavedRecords
    channels: SavedRecords
    detectors: SavedRecords
    days: SavedRecords
    policy: PolicyState


class SavedLesson(msgspec.Struct, Generic[Learned]):
    id: str
    next_part: int | None
    channels: list[str]
    waiting: list[str]
    arrays: Learned


class SavedWatcher(msgspec.Struct, Generic[Learned]):
    channels: list[str]
    timezone: str
    arrays: Learned
    casebook: Casebook
    followers: Followers
    dropped: list[str]
    mutes: dict[str, float]
    lesson: SavedLesson[Learned] | None
    earlier_lessons: list[SavedLesson[Learned]] = []


class Envelope(Versioned, frozen=True):
    checksum: int
    state: bytes


def save_scorer(policy: Policy) -> SavedScorer:
    scorer = policy.scorer
    return SavedScorer(
        names=[*scorer.names],
        room=scorer.stream.capacity,
        holidays=scorer.settings.holidays,
        causes=[*scorer.settings.causes],
        clock=_save(_clock_of(scorer)),
        channels=_save(scorer.channels),
        detectors=_save(scorer.detectors),
        days=_save(scorer.days),
        policy=policy.state,
    )


def load_scorer(saved: SavedScorer, settings: NewsSettings) -> Policy:
    scorer = Scorer(settings)
    scorer.lay_out(saved.names, saved.room)
    _load(_clock_of(scorer), saved.clock)
    _load(scorer.channels, saved.channels)
    _load(scorer.detectors, saved.detectors)
    _load(scorer.days, saved.days)
    scorer.set_roles()
    if saved.holidays != settings.holidays:
        scorer.renew_holidays()
    if saved.causes != [*settings.causes]:
        scorer.forget_models()
    return Policy(scorer, saved.policy)


def save_lesson(lesson: Lesson) -> SavedLesson[SavedScorer]:
    arrays = save_scorer(lesson.policy)
    return SavedLesson(lesson.id, lesson.next_part, lesson.channels, lesson.waiting, arrays)


def load_lesson(saved: SavedLesson[SavedScorer], settings: NewsSettings) -> Lesson:
    policy = load_scorer(saved.arrays, settings)
    policy.set_bar()
    return Lesson(saved.id, saved.next_part, saved.channels, saved.waiting, policy)


def encode(saved: SavedWatcher[SavedScorer]) -> bytes:
    state = msgspec.msgpack.encode(saved)
    return msgspec.msgpack.encode(Envelope(FORMAT, zlib.crc32(state), state))


def open_envelope(data: bytes) -> Envelope:
    envelope = decode(data, Envelope, _WHAT)
    # Kernels check no bounds, so they must never see a damaged count.
    if zlib.crc32(envelope.state) != envelope.checksum:
        raise InputError(f"{_WHAT} is damaged: its checksum is wrong")
    return envelope


def _clock_of(scorer: Scorer) -> Records:
    return np.frombuffer(memoryview(scorer.clock).cast("B"), np.dtype(Clock))


def _save(records: Records) -> SavedRecords:
    return SavedRecords(_layout_of(records.dtype), records.reshape(-1).view(np.uint8).tobytes())


def _load(records: Records, saved: SavedRecords) -> None:
    found = np.frombuffer(saved.data, _dtype_of(saved.layout)).reshape(records.shape)
    if saved.layout == _layout_of(records.dtype):
        copy_records(records, found)
    else:
        _copy_fields(records, found)


def _copy_fields(target: Records, source: Records) -> None:
    if target.dtype.names is None:
        target[...] = source
    for name in target.dtype.names or ():
        if name in (source.dtype.names or ()) and target[name].shape == source[name].shape:
            _copy_fields(target[name], source[name])


@cache
def _layout_of(dtype: np.dtype[np.void]) -> bytes:
    return zlib.compress(repr(dtype.descr).encode())


@cache
def _dtype_of(layout: bytes) -> np.dtype[np.void]:
    return np.dtype(ast.literal_eval(zlib.decompress(layout).decode()))
