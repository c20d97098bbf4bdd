"""Three ways to get messages from a recording: `Monitor`, its second stage alone, and a z-score."""

import copy
from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

import bdstream
from bdstream import Incident, arrays
from bdstream.incidents.localtime import WallClock, zone_of
from bdstream.incidents.settings import NewsSettings
from bdstream.incidents.watcher import Watcher

Z_LIMIT = 7.1
Z_WINDOW = 20_000
Z_FIRST_READINGS = 30
Z_HOLD_OFF = np.timedelta64(6, "h")


class Watch(Protocol):
    def __init__(self, channels: Sequence[str], settings: NewsSettings) -> None: ...

    def feed(self, frame: pd.DataFrame) -> list[Incident]:
        """Take the next rows, and return the revisions that they raise."""

    def fork(self) -> "Watch":
        """A copy, which can be given other rows from here on."""


class MonitorWatch:
    """The public `Monitor`."""

    def __init__(self, channels: Sequence[str], settings: NewsSettings) -> None:
        self._monitor = bdstream.Monitor(
            channels,
            budget=settings.budget,
            timezone=settings.timezone,
            causes=settings.causes,
            holidays=settings.holidays,
        )

    def feed(self, frame: pd.DataFrame) -> list[Incident]:
        return [news for news in self._monitor.update_many(frame) if isinstance(news, Incident)]

    def fork(self) -> "MonitorWatch":
        return copy.deepcopy(self)


class ScorerWatch:
    """`Monitor` without the change detector: faster, but blind to changes that fail to follow."""

    def __init__(self, channels: Sequence[str], settings: NewsSettings) -> None:
        self._channels = tuple(channels)
        self._settings = settings
        self._clock = WallClock(zone_of(settings.timezone))
        self._watcher = Watcher(_NoChanges(self._channels), settings)

    def feed(self, frame: pd.DataFrame) -> list[Incident]:
        localise = None if self._settings.timezone == "UTC" else self._clock
        rows = arrays.many_rows(frame, None, self._channels, localise)
        self._clock.last = float(rows.times[-1])
        return self._watcher.push(rows)

    def fork(self) -> "ScorerWatch":
        other = copy.copy(self)
        other._clock = copy.copy(self._clock)
        snapshot = self._watcher.snapshot()
        other._watcher = Watcher.restore(snapshot, _NoChanges(self._channels), self._settings)
        return other


class _NoChanges:
    """Stands in for the tracker of changes."""

    rows = 0

    def __init__(self, channels: tuple[str, ...]) -> None:
        self.channels = channels

    def push(self, *_: object) -> list[bdstream.Event]:
        return []


def messages(revisions: Iterable[Incident]) -> list[Incident]:
    """Every open revision is a message that somebody has to read."""
    return [revision for revision in revisions if revision.status == "open"]


def z_score_rows(frame: pd.DataFrame) -> list[int]:
    """The rows at which the peer sends a message.

    A row is odd if any channel lies over 7.1 standard deviations from the mean of its 20,000 rows
    before. An odd row is a message if no row was odd in the six hours before it. Of the hold-offs
    tried, from 1 to 300 rows and of one and six hours, this is the peer's best on real faults.
    """
    before = frame.shift().rolling(Z_WINDOW, min_periods=Z_FIRST_READINGS)
    is_odd = (frame - before.mean()).abs() > Z_LIMIT * before.std()
    rows = np.flatnonzero(is_odd.any(axis=1))
    is_first = np.ones(len(rows), bool)
    is_first[1:] = np.diff(frame.index.to_numpy()[rows]) > Z_HOLD_OFF
    return rows[is_first].tolist()
