"""Learning a stream's past beside its live habits, and then putting it in their place."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import count

import numpy as np

from bdstream.arrays import Floats, Rows
from bdstream.incidents.habits import state
from bdstream.incidents.habits.concerns import STRUCK, settle
from bdstream.incidents.habits.measures import DAY
from bdstream.incidents.habits.scan import scan
from bdstream.incidents.habits.state import Habits
from bdstream.incidents.localtime import datable, offset_around
from bdstream.incidents.orders import Teach

# Nothing older than this has a part in a channel's habits.
REMEMBERED = 12 * 7 * DAY
# A channel that has been live for this long has nothing to gain from a past.
_GROWN = 35 * DAY
# So that a part holds up other streams for a moment only, and fits in one NATS message.
_PART_VALUES = 100_000


@dataclass
class Lesson:
    """The habits of some channels' past. It is whole once `next_part` is None."""

    id: str
    next_part: int | None
    channels: list[str]
    waiting: list[str]  # those that have yet to be handed over
    habits: Habits

    @classmethod
    def begin(cls, first: Teach, budget: float) -> "Lesson":
        habits = state.new_habits(len(first.channels))
        habits.clock["budget"] = budget
        return cls(first.lesson, 0, first.channels, [*first.channels], habits)

    def study(self, part: Teach, zone: tzinfo) -> tuple[Rows, Floats]:
        """Take the next part. Returns its rows, and what was usual at each."""
        times = datable(np.frombuffer(part.times, "<f8").astype(np.float64))
        values = np.frombuffer(part.values, "<f8").astype(np.float64)
        values = values.reshape(len(times), len(self.channels))
        bands, done = np.empty((*values.shape, 3)), 0
        clock, channels = self.habits.clock[0], self.habits.channels
        while done < len(values):
            done = scan(self.habits, values, times, done, len(values), bands)
            if clock.news:
                clock.debt += np.isin(channels["news"], (state.OPENED, state.WORSE)).any()
                channels["news"] = state.NOTHING
            elif done < len(values):
                offset = offset_around(zone, float(times[done]))
                clock.offset, clock.offset_from, clock.offset_until = offset
        self.next_part = None if part.is_last else part.part + 1
        # A fault with which the past ends is left for the live readings to tell.
        for number in np.flatnonzero(channels["alarms"] * part.is_last).tolist():
            settle(self.habits, number, STRUCK)
        return Rows(times, values), bands

    def hand_over(self, live: Habits, names: Sequence[str]) -> None:
        """Give the live channels their past. One that is absent or has a concern waits."""
        numbers = {name: number for number, name in enumerate(names)}
        own = {name: number for number, name in enumerate(self.channels)}
        moved = np.array([*(numbers.get(name, -1) for name in self.channels), -1])
        due = [n for n in self.waiting if n in numbers and not live.channels[numbers[n]].alarms]
        for name in due:
            if live.channels[numbers[name]].age < min(self.habits.channels[own[name]].age, _GROWN):
                self._move(own[name], live, numbers[name], moved)
        self.waiting = [name for name in self.waiting if name not in due]

    def _move(self, source: int, live: Habits, target: int, moved: np.ndarray) -> None:
        past, clock, is_watched = self.habits.clock[0], live.clock[0], live.channels[target].watched
        for array in state.PER_CHANNEL:
            getattr(live, array)[target] = getattr(self.habits, array)[source]
        if math.isnan(clock.time):
            clock.time = past.time
        clock.glimpse_rows = max(clock.glimpse_rows, past.glimpse_rows)
        channel = live.channels[target]
        silence = past.seconds - channel.heard + np.fmax(0.0, clock.time - past.time)
        channel.heard, channel.watched = clock.seconds - silence, is_watched
        channel.partners[:] = moved[channel.partners]
        # The past's rows are none of the stream's.
        channel.repeat_row = clock.rows
        for records in live.stays, live.bins, live.evidence:
            records["row"][target] = clock.rows


class Course:
    """Cuts a past into parts, as its stretches come."""

    def __init__(self, channels: Sequence[str], lesson: str) -> None:
        self._channels, self._lesson, self._numbers = [*channels], lesson, count()

    def parts(self, rows: Rows, is_last: bool) -> Iterator[Teach]:
        size = max(1, _PART_VALUES // (len(self._channels) + 1))
        for start in range(0, max(len(rows.times), is_last), size):
            times, values = (
                a[start : start + size].astype("<f8").tobytes() for a in (rows.times, rows.values)
            )
            ends = is_last and start + size >= len(rows.times)
            yield Teach(self._lesson, next(self._numbers), ends, self._channels, times, values)


def parts_of(rows: Rows, channels: Sequence[str], lesson: str) -> Iterator[Teach]:
    return Course(channels, lesson).parts(rows, is_last=True)
