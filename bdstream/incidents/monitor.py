"""`Monitor`: the changes in rows as they arrive, and the incidents among them."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from bdstream import arrays
from bdstream.dependencies import Dependencies
from bdstream.errors import InputError
from bdstream.incidents.localtime import WallClock, zone_of
from bdstream.incidents.settings import BUDGET, NewsSettings
from bdstream.incidents.watcher import Watcher
from bdstream.options import Options
from bdstream.records import Event, Incident
from bdstream.stream.detector import new_tracker
from bdstream.stream.tracker import Tracker

_State = tuple[Options, float, str, float, bytes, bytes, tuple[str, ...], str | None]
_Format2State = tuple[Options, float, str, float, bytes, bytes]


class Monitor:
    """Learns each channel's habits, and says when something is wrong.

    Its events are exactly `StreamDetector`'s. Memory is bounded, and the records do not depend on
    how the rows are chunked. Times may be uneven, repeated or absent; without them there is no
    daily or weekly pattern, and a row counts as a minute.

    Args:
        channels: The channels' names.
        budget: Roughly how many incidents in 30 days the stream's ordinary variation may raise.
            More finds smaller faults sooner. Real faults are never held back to keep to it.
        timezone: The zone in which days and weeks repeat. A time without a zone is in it.
        causes: Channels that explain the others and cannot themselves be at fault, such as the
            weather. At most 8.
        holidays: Whose public holidays apply: a country such as "FR", or a part such as "DE-BY".
        options: Those of `StreamDetector`.
    """

    def __init__(
        self,
        channels: Sequence[str],
        *,
        budget: float = BUDGET,
        timezone: str = "UTC",
        causes: Sequence[str] | None = None,
        holidays: str | None = None,
        **options: Any,
    ) -> None:
        self._tracker = new_tracker(channels, Options.of(**options))
        self._settings = NewsSettings(
            budget=budget,
            timezone=timezone,
            causes=_causes_among(self.channels, causes),
            holidays=holidays,
        )
        self._watcher = Watcher(self._tracker, self._settings)
        self._clock = WallClock(zone_of(timezone))

    @property
    def channels(self) -> tuple[str, ...]:
        return self._tracker.channels

    @property
    def incidents(self) -> tuple[Incident, ...]:
        """The open ones, as last revised."""
        return self._watcher.incidents

    @property
    def expected(self) -> dict[str, tuple[float, float]]:
        """What is usual now, from low to high, for each channel where that is known."""
        return self._watcher.expected

    @property
    def dependencies(self) -> Dependencies:
        """Which channels change together, as `StreamDetector` has it."""
        return self._tracker.dependencies

    def update(
        self,
        row: Sequence[float | None] | Mapping[str, float | None],
        time: float | datetime | None = None,
    ) -> list[Event | Incident]:
        """Take one row. None, NaN, or a channel that a mapping leaves out is a missing value."""
        return self._push(arrays.one_row(row, time, self.channels, self._localise))

    def update_many(self, rows: Any, times: Any = None) -> list[Event | Incident]:
        """Take (samples, channels), or a data frame with its column names and time index."""
        return self._push(arrays.many_rows(rows, times, self.channels, self._localise))

    def flush(self) -> list[Event | Incident]:
        """The stream has ended: settle the changes that are open. Incidents stay as they are."""
        return self._watcher.flush()

    def accept(self, incident_id: str) -> Incident:
        """Say that an open incident is normal: it is learned from, and returned as closed."""
        return self._watcher.accept(incident_id)

    @property
    def _localise(self) -> WallClock | None:
        return None if self._clock.zone is UTC else self._clock

    def _push(self, rows: arrays.Rows) -> list[Event | Incident]:
        if len(rows.times):
            self._clock.last = float(rows.times[-1])
        return self._watcher.push(rows)

    def __getstate__(self) -> _State:
        settings, snapshots = self._settings, (self._tracker.snapshot(), self._watcher.snapshot())
        return (
            self._tracker.options,
            settings.budget,
            settings.timezone,
            self._clock.last,
            *snapshots,
            settings.causes,
            settings.holidays,
        )

    def __setstate__(self, state: _State | _Format2State) -> None:
        if len(state) == 6:
            state = (*state, (), None)
        options, budget, timezone, last, tracker, watcher, causes, holidays = state
        self._settings = NewsSettings(
            budget=budget, timezone=timezone, causes=causes, holidays=holidays
        )
        self._tracker = Tracker.restore(tracker, options)
        self._watcher = Watcher.restore(watcher, self._tracker, self._settings)
        self._clock = WallClock(zone_of(timezone), last)


def _causes_among(channels: tuple[str, ...], causes: object) -> tuple[str, ...]:
    if causes is None:
        return ()
    if isinstance(causes, str):
        raise InputError(f"causes must be a list of channels, such as [{causes!r}]")
    if not isinstance(causes, Iterable):
        raise InputError(f"causes must be a list of channels, not {causes!r}")
    names = tuple(causes)
    for name in names:
        if not isinstance(name, str) or name not in channels:
            raise InputError(f"causes: there is no channel {name!r}")
    # NumPy's strings cannot be stored.
    return tuple(map(str, names))
