"""A stream's compiled state: its channels as they come and go, its calendar, and room for days."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdstream.arrays import Floats
from bdstream.compiled.structs import span
from bdstream.incidents.holidays import is_holiday
from bdstream.incidents.localtime import day_around, zone_of
from bdstream.incidents.scoring.clock import DAY, HOUR, UNTIMED_STEP
from bdstream.incidents.scoring.detectors import Detectors
from bdstream.incidents.scoring.history import NO_DAY
from bdstream.incidents.scoring.regression import scratch_size
from bdstream.incidents.scoring.scan import Scoring, scan
from bdstream.incidents.scoring.state import DAYS_KEPT, Channel, Day
from bdstream.incidents.scoring.tuning import TUNING
from bdstream.incidents.settings import NewsSettings

Records = NDArray[Any]

NO_BANDS = np.zeros((0, 0, 3))
_FIRST_ROOM = 8
_MORE_ROOM = 32
_SPARE = 64


class Scorer:
    """`channels`, `detectors` and `days` are numpy's views of what `stream` points to."""

    channels: Records
    detectors: Records
    days: Records  # (channels, room)

    def __init__(self, settings: NewsSettings, names: Sequence[str] = ()) -> None:
        self.settings = settings
        self._zone = zone_of(settings.timezone)
        self.scoring = Scoring()
        self.stream = self.scoring.stream
        self.clock = self.stream.clock
        self.clock.time = math.nan
        self.clock.step = UNTIMED_STEP
        self.clock.last_holiday = -math.inf
        self.stream.tuning = TUNING
        self.stream.bar = self.stream.strictness = 1.0
        self.stream.spare = span(float, _SPARE)
        self.names: tuple[str, ...] = ()
        self.lay_out(names, _FIRST_ROOM)

    def scan(self, values: Floats, times: Floats, done: int, stop: int, bands: Floats) -> int:
        """Take rows until `stop`, news or a new local day. Returns how many are done."""
        return scan(self.scoring, values, times, done, stop, bands)

    def begin_day(self, time: float) -> int:
        """Set the calendar for a row's time, and return its local day."""
        clock, code = self.clock, self.settings.holidays
        clock.offset, clock.valid_from, clock.valid_until = day_around(self._zone, time)
        day = int((time + clock.offset) // DAY)
        clock.is_holiday = code is not None and is_holiday(code, day)
        self.make_room([day])
        return day

    def make_room(self, days: Sequence[int]) -> None:
        """So that these days take the place of none that is still to be kept."""
        for day in days:
            room = self.stream.capacity
            if room == DAYS_KEPT:
                return
            held = self.days["number"]
            held = held[(day - DAYS_KEPT < held) & (held < day + DAYS_KEPT)]
            while room <= held.max(initial=day) - held.min(initial=day) and room < DAYS_KEPT:
                room = min(room + min(room, _MORE_ROOM), DAYS_KEPT)
            if room > self.stream.capacity:
                self.lay_out(self.names, room)

    def lay_out(self, names: Sequence[str], room: int | None = None) -> None:
        """Have these channels, with room for so many days. Those that stay keep their state."""
        room = room or self.stream.capacity
        places = {name: place for place, name in enumerate(names)}
        kept = [number for number, name in enumerate(self.names) if name in places]
        moved = [places[self.names[number]] for number in kept]
        channels, detectors = span(Channel, len(names)), span(Detectors, len(names))
        days = span(Day, len(names) * room)
        new_channels, new_detectors = channels.array, detectors.array
        new_days = days.array.reshape(len(names), room)
        copy_records(new_channels, _new_channel())
        copy_records(new_detectors, _new_detectors())
        new_days["number"] = NO_DAY
        for number, place in zip(kept, moved, strict=True):
            copy_records(new_channels[place : place + 1], self.channels[number : number + 1])
            copy_records(new_detectors[place : place + 1], self.detectors[number : number + 1])
            put_days(new_days[place], self.days[number])
        if moved != list(range(len(self.names))):
            # Partners are known by their numbers, and are found again at midnight.
            new_detectors["relation"]["count"] = 0
        self.channels, self.detectors, self.days = new_channels, new_detectors, new_days
        self.stream.channels, self.scoring.detectors, self.stream.days = channels, detectors, days
        self.stream.capacity = room
        self.names = tuple(names)
        self.set_roles()

    def set_roles(self) -> None:
        causes = self.settings.causes
        self.channels["number"] = np.arange(len(self.names))
        self.channels["is_cause"] = [name in causes for name in self.names]
        numbers = [self.names.index(name) if name in self.names else -1 for name in causes]
        self.stream.causes = span(int, numbers)
        self.stream.scratch = span(float, scratch_size(len(causes), self.stream.capacity))

    def renew_holidays(self) -> None:
        """After the setting has changed."""
        code, numbers = self.settings.holidays, self.days["number"]
        kept = np.unique(numbers[numbers != NO_DAY]).tolist()
        holidays = [day for day in kept if code is not None and is_holiday(code, day)]
        self.days["is_holiday"] = np.isin(numbers, holidays)
        self.clock.valid_until = -math.inf

    def forget_models(self) -> None:
        """Nothing is expected until the next hour, since the causes have changed."""
        self.channels["hours"]["model"]["causes"] = 0
        self.channels["hours"]["model"]["intercept"] = np.nan

    def change_zone(self, old_offset: float) -> None:
        """Move the days' hours from a zone that was so far ahead of UTC to the present one."""
        self.clock.valid_until = -math.inf
        if math.isnan(self.clock.time):
            return
        hours = round((day_around(self._zone, self.clock.time)[0] - old_offset) / HOUR)
        for days in self.days:
            _move_hours(days, hours)
        self.channels["hours"]["open"]["number"] += hours
        self.channels["hours"]["recent"]["number"] += hours

    def restart(self, number: int) -> None:
        """This channel has learned nothing, and is nobody's partner."""
        copy_records(self.channels[number : number + 1], _new_channel())
        copy_records(self.detectors[number : number + 1], _new_detectors())
        self.days["number"][number] = NO_DAY
        relations = self.detectors["relation"]
        relations["count"][(relations["partners"]["number"] == number).any(axis=1)] = 0
        self.set_roles()


def copy_records(target: Records, source: Records) -> None:
    """As bytes, which numpy copies many times faster than nested fields."""
    whole = np.dtype((np.void, source.dtype.itemsize))
    target.view(whole)[...] = source.view(whole)


def put_days(ring: Records, days: Records) -> None:
    """Each in its place. Of two for one place, the later stays."""
    whole = np.dtype((np.void, days.dtype.itemsize))
    order = np.argsort(days["number"], kind="stable")
    order = order[days["number"][order] != NO_DAY]
    ring.view(whole)[days["number"][order] % len(ring)] = days.view(whole)[order]


def _move_hours(days: Records, hours: int) -> None:
    means = dict(zip(days["number"].tolist(), days["means"][:, :24].copy(), strict=True))
    absent = np.full(24, np.nan)
    for place, number in enumerate(days["number"].tolist()):
        around = np.concatenate([means.get(number + step, absent) for step in range(-2, 3)])
        days["means"][place, :24] = around[48 - hours : 72 - hours]


def parts_with(records: Records, field: str) -> Iterator[Records]:
    """Views of all the nested records that have this field."""
    names = records.dtype.names or ()
    if field in names:
        yield records
    else:
        for name in names:
            yield from parts_with(records[name], field)


def forget_extremes(records: Records) -> None:
    for extremes in parts_with(records, "past"):
        extremes["current"] = extremes["past"] = -np.inf
        extremes["usual"] = extremes["limit"] = np.inf
        extremes["median"] = np.nan


@cache
def _new_channel() -> Records:
    channel = span(Channel, 1).array
    forget_extremes(channel)
    channel["is_watched"] = True
    channel["blocks"]["copies"] = 1
    channel["band"]["low"] = channel["band"]["high"] = np.nan
    channel["hours"]["open"]["expected"] = np.nan
    channel["hours"]["normal_since"] = channel["hours"]["accepted_on"] = NO_DAY + 1
    channel["alarm"]["odd"]["age"] = -np.inf
    return channel


@cache
def _new_detectors() -> Records:
    detectors = span(Detectors, 1).array
    forget_extremes(detectors)
    return detectors


def prepare_scorer() -> None:
    """Call the kernel once, so that it is not compiled in the middle of a stream."""
    Scorer(NewsSettings()).scan(np.zeros((0, 1)), np.zeros(0), 0, 0, NO_BANDS)
