"""From a kernel's evidence to a concern: its kind, its two numbers and its sentence."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bdstream.incidents.casebook import Concern, lasting
from bdstream.incidents.habits import measures as m
from bdstream.incidents.habits.calendar import last_hours
from bdstream.incidents.habits.state import TOLD, UNTIMED_STEP, Habits, Record
from bdstream.incidents.habits.stays import QUIET_READINGS, SUDDEN, is_used
from bdstream.incidents.habits.usual import RANGE, horizon
from bdstream.records import Kind
from bdstream.wording import listing, number

# Spells that differ from the usual by this much, in logs, after that many cycles, are a new rhythm.
_NEW_RHYTHM, _FEWEST_CYCLES = 0.35, 16
_WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")


class _Comparison(NamedTuple):
    kind: Kind
    expected: float
    observed: float
    text: str


def concern_of(habits: Habits, channel: int, names: Sequence[str], unit: str) -> Concern:
    """What the kernel has just told of a channel."""
    told, name = _plainest(habits, channel), names[channel]
    # A stay counts its first reading as one usual pause, which is too much after a slower past.
    pace, step = habits.channels[channel].pace, habits.clock[0].step
    if m.FAMILY[told.measure] <= m.STAY and 10 * step < pace:
        told.length -= pace - step
    partners = tuple(names[other] for other in habits.channels[channel].partners if other >= 0)
    kind, expected, observed, text = _Reader(habits, channel, told, unit).compare(partners)
    # With one partner alone there is no telling which of the two has failed.
    both = partners if kind == "relation" and len(partners) == 1 else ()
    time = None if math.isnan(told.time) else float(told.time)
    start = int(told.row), time, float(told.length)
    return Concern(
        name, kind, (name, *both), partners, *start, expected, observed, f"{name} {text}"
    )


def _plainest(habits: Habits, number: int) -> Record:
    """The evidence that was told, or for an odd mean its plainer cause: a stay, or a new rhythm."""
    channel, told = habits.channels[number], habits.evidence[number, TOLD : TOLD + 1].copy()[0]
    family, side = m.FAMILY[told.measure], m.SIDE[told.measure]
    if family not in (m.STAY, m.LEVEL, m.MOTION):
        return told
    # Of stays that are about as long, the furthest says most: a fridge is at 0, not below 139.
    least = told.length * (0.9 if family == m.STAY else 0.5)
    for stay in habits.stays[number, side, : channel.depth[side] * (family != m.MOTION)][::-1]:
        measure, seconds = side * m.RUNG_COUNT + stay.rung, channel.age - stay.age + channel.pace
        if seconds >= least and stay.level > habits.measures[number, measure].top:
            told.measure, told.observed, told.length = measure, stay.level, seconds
            told.row, told.time = stay.row, stay.time
            return told
    is_regular = channel.cycles >= _FEWEST_CYCLES and channel.unevenness.max() < _NEW_RHYTHM
    if (
        family != m.STAY
        and is_regular
        and abs(channel.lately - np.log(_usual_spells(channel))).max() > _NEW_RHYTHM
    ):
        told.measure = m.OF_SPAN[m.PERIOD, 0]
    return told


def _usual_spells(channel: Record) -> list[float]:
    """Off and on."""
    duty, period = np.exp(channel.rhythm).tolist()
    return [period / (1 + duty), period * duty / (1 + duty)]


class _Reader:
    def __init__(self, habits: Habits, channel: int, told: Record, unit: str) -> None:
        self._habits, self._number, self._unit = habits, channel, f" {unit}" if unit else ""
        self._channel, self._told = habits.channels[channel], told
        self._measures, self._measure = habits.measures[channel], int(told.measure)
        self._is_high = m.SIDE[self._measure] == m.HIGH
        self._sign = 1.0 if self._is_high else -1.0
        self._is_timed = not math.isnan(habits.clock[0].time)
        self._length = lasting(told.length, self._is_timed)

    def compare(self, partners: Sequence[str]) -> _Comparison:
        family = m.FAMILY[self._measure]
        if family <= m.STAY:
            return self._stay()
        if family == m.REPEAT:
            return self._repeat()
        if family in (m.DUTY, m.PERIOD):
            return self._rhythm()
        if family >= m.DAILY:
            return self._schedule(int(family == m.WEEKLY))
        if family == m.RELATION:
            return self._relation(partners)
        return self._motion() if family == m.MOTION else self._mean()

    def _stay(self) -> _Comparison:
        told, rung = self._told, m.PLACE[self._measure]
        first = self._measure - rung
        level, usual = self._value(told.observed), self._value(self._top(self._measure))
        seen, known = self._amounts(level, usual)
        kind, extreme, beyond = self._words()
        if rung == 0 and told.row == self._habits.clock[0].rows - 1:
            verb = "reached" if self._is_high else "fell to"
            return _Comparison(kind, usual, level, f"{verb} {seen}; its usual {extreme} is {known}")
        stayed = f"has stayed at {seen} or {beyond} for {self._length}"
        if rung < SUDDEN or told.observed > self._top(first + RANGE):
            return _Comparison(
                kind, usual, level, f"{stayed}; its usual {extreme} for that long is {known}"
            )
        if told.observed < self._sign * self._channel.centre:
            back = "down" if self._is_high else "up"
            return _Comparison(
                kind, usual, level, f"{stayed}; it usually gets {back} to {known} in that time"
            )
        # The shortest time for which it has never stayed there.
        never = [other for other in range(first, self._measure) if self._is_broken(other)]
        times = [horizon(self._channel, other) for other in (*never, self._measure)]
        return self._stuck(stayed, min(times))

    def _repeat(self) -> _Comparison:
        value = self._value(self._channel.value)
        longest = max(
            0.0, math.exp(self._top(self._measure)) - QUIET_READINGS * self._channel.learned_pace
        )
        exactly = f"has read exactly {value:,.12g}{self._unit} for {self._length}"
        return self._stuck(exactly, longest + self._channel.pace)

    def _stuck(self, what: str, longest: float) -> _Comparison:
        text = f"{what}; it usually does for {lasting(longest, self._is_timed)} at most"
        return _Comparison("stuck", self._time(longest), self._time(self._told.length), text)

    def _mean(self) -> _Comparison:
        mean, usual = self._value(self._told.observed), self._value(self._top(self._measure))
        (seen, known), (kind, extreme, _) = self._amounts(mean, usual), self._words()
        text = f"{self._averaged(seen)}; its usual {extreme} over that time is {known}"
        return _Comparison(kind, usual, mean, text)

    def _motion(self) -> _Comparison:
        step, usual = (
            abs(float(self._told.observed)),
            abs(float(self._measures[self._measure].middle)),
        )
        seen, known = self._amounts(step, usual)
        text = f"has moved by {seen} from reading to reading over {self._length}; {known} is usual"
        return _Comparison("noise", usual, step, text)

    def _rhythm(self) -> _Comparison:
        channel = self._channel
        usual, lately = _usual_spells(channel), np.exp(channel.lately).tolist()
        off, on, usual_off, usual_on = (lasting(time, self._is_timed) for time in lately + usual)
        level = number(channel.origin + channel.switch_level, 10 * channel.spread) + self._unit
        text = f"now spends {on} above {level} and {off} below it, in turn"
        text += f"; {usual_on} and {usual_off} are usual"
        state = max((0, 1), key=lambda state: abs(math.log(lately[state] / usual[state])))
        return _Comparison("rhythm", self._time(usual[state]), self._time(lately[state]), text)

    def _schedule(self, weekly: int) -> _Comparison:
        means = np.zeros(2)
        last_hours(self._habits, self._number, round(self._told.length / m.HOUR), weekly, means)
        mean, usual = (self._value(self._sign * value) for value in means.tolist())
        seen, known = self._amounts(mean, usual)
        day = _WEEKDAYS[(self._channel.hour - 1) // 24 % 7]
        when = f"at this time on a {day}" if weekly else "at this time of day"
        when = when if self._told.length < m.DAY else "for these days"
        text = f"{self._averaged(seen)}; {known} is usual {when}"
        return _Comparison("schedule", usual, mean, text)

    def _relation(self, partners: Sequence[str]) -> _Comparison:
        bins = self._habits.bins[self._number, m.PLACE[self._measure], : m.BINS]
        level = float(bins["sums"][:, 0].sum() / bins["counts"][:, 0].sum())
        mean, usual = (self._value(self._sign * level - miss) for miss in (0, self._told.observed))
        seen, known = self._amounts(mean, usual)
        text = f"{self._averaged(seen)}; going by {listing(partners)} it should be {known}"
        return _Comparison("relation", usual, mean, text)

    def _averaged(self, seen: str) -> str:
        return f"has averaged {seen} over {self._length}"

    def _is_broken(self, measure: int) -> bool:
        rung = m.PLACE[measure]
        is_judged = is_used(self._channel, self._measures[measure - rung :], rung)
        return is_judged and self._top(measure) < self._told.observed

    def _words(self) -> tuple[Kind, str, str]:
        return ("high", "highest", "above") if self._is_high else ("low", "lowest", "below")

    def _top(self, measure: int) -> float:
        return float(max(self._measures[measure].top, self._measures[measure].allowed))

    def _value(self, kept: float) -> float:
        """In the channel's own terms, without the digits that 32 bits have made up."""
        value = float(self._channel.origin) + self._sign * float(kept)
        return round(value, 5 - math.floor(math.log10(abs(kept)))) + 0.0 if kept else value

    def _time(self, seconds: float) -> float:
        return round(float(seconds) / (1 if self._is_timed else UNTIMED_STEP), 6)

    def _amounts(self, one: float, other: float) -> tuple[str, str]:
        # `number` gives three digits of a difference, and two are enough here.
        beside = 10 * (one - other)
        return number(one, beside) + self._unit, number(other, beside) + self._unit
