"""One device's readings, each used once and in order of time.

A reading that follows the last at the device's usual pace passes at once. Only one that leaves a
gap waits, for the readings that may fill it, or to see whether the device's clock is wrong.
"""

import math
from bisect import bisect_left, bisect_right, insort
from operator import attrgetter

import msgspec
import numpy as np
from numpy.typing import NDArray

from bdstream.feeds.readings import Reading, Reject, Values
from bdstream.feeds.stamps import DAY

# Unless `lateness` says otherwise, a gap is given up after this many of the device's steps by its
# own clock, or after that many seconds by the wall clock.
LATE_STEPS, WAIT = 10, 2.0
# A leap of this many steps, and seconds, is believed only once that many readings bear it out.
FAR_STEPS, FAR_SECONDS, WITNESSES = 100, 60.0, 3
_MOST_WAITING, _MOST_AT_ONE_TIME = 10_000, 256
_SURE_OF_PACE, _LEAPS_REMEMBERED = 8, 8
_time_of = attrgetter("time")


class Device(msgspec.Struct):
    """The source of some channels of a stream, which has a clock of its own."""

    clock: float = -math.inf  # the time of the last reading that passed
    step: float = 0.0  # its usual time between readings; 0 until that is known
    regular: int = 0  # how many steps running have been about that long
    heard: float = 0.0  # the wall clock when a reading last passed or began to wait
    witnesses: int = 0  # how many readings have passed, counted up to WITNESSES
    seq: int | None = None
    lost: int = 0
    newest: list[tuple[int | None, Values]] = []  # the readings that passed with that time
    waiting: list[Reading] = []
    refused: tuple[float, float] | None = None  # the last late reading's time and arrival
    leapt_from: list[float] = []  # the clock before each of the last leaps that were believed

    def admit(
        self, reading: Reading, now: float, lateness: float | None, reject: Reject
    ) -> list[Reading]:
        """The readings that may pass, now that this one has come."""
        if not reading.stamped:
            if reading.seq is not None and reading.seq == self.seq:
                return _refuse(reading, "repeat", "came twice", reject)
            self._count(reading.seq)
            return [reading]
        ahead = reading.time - self.clock
        if ahead < 0 and (reading.recorded or not self._was_in_the_future(reading, now)):
            return _refuse(reading, "late", "is older than one already used", reject)
        if self._is_repeat(reading, ahead):
            return _refuse(reading, "repeat", "came twice", reject)
        if self.waiting and not self._is_far(ahead):
            # The old clock goes on, so what leapt ahead of it was wrong.
            while self.waiting and self._is_far(self.waiting[-1].time - reading.time):
                _refuse(self.waiting.pop(), "bad_time", "is far ahead of its stream", reject)
        # A file's gaps and leaps are real, and nothing will come to fill them.
        if not reading.recorded and self._must_wait(ahead, now, lateness):
            self.heard = self.heard if self.waiting and not self._leaps() else now
            insort(self.waiting, reading, key=_time_of)
            return self._release(now, lateness)
        self._pass(reading, now)
        return [reading, *self._release(now, lateness)] if self.waiting else [reading]

    def admit_run(
        self, last: Reading, times: NDArray[np.float64], seqs: NDArray[np.int64], now: float
    ) -> bool:
        """Pass a whole run if `admit` would pass each of its readings at once. Else do nothing."""
        if len(seqs) and (seqs[0] == self.seq or (seqs[1:] <= seqs[:-1]).any()):
            return False
        if last.stamped:
            steps = times - np.concatenate(([self.clock], times[:-1]))
            if self.waiting or not 0.75 * self.step < steps.min() <= steps.max() < 1.25 * self.step:
                return False
            self.regular = min(self.regular + len(times), _SURE_OF_PACE)
            self.witnesses = min(self.witnesses + len(times), WITNESSES)
            self.clock, self.heard, self.newest = last.time, now, [(last.seq, last.values)]
        if len(seqs):
            self._count(int(seqs[0]))
            self.lost += int(seqs[-1] - seqs[0]) - (len(seqs) - 1)
        if len(seqs) or not last.stamped:
            self.seq = last.seq
        return True

    def deadline(self, lateness: float | None) -> float:
        """The wall clock at which to stop waiting."""
        if not self.waiting or (self._leaps() and len(self.waiting) < WITNESSES):
            return math.inf
        return self.heard + (WAIT if lateness is None else lateness)

    def give_up(self, now: float, ending: bool = False) -> list[Reading]:
        """Pass what waits. A leap that nothing bears out passes only if the stream is `ending`."""
        passed = []
        while self.waiting and (ending or self.deadline(0) < math.inf):
            passed.append(self._pass_first(now))
        return passed

    def _must_wait(self, ahead: float, now: float, lateness: float | None) -> bool:
        if not self.step or ahead <= 1.5 * self.step:
            return False
        if self._is_far(ahead):
            # A silence that the wall clock saw too is no fault of the device's clock.
            return ahead > 2 * (now - self.heard)
        return (self.regular >= 3 or bool(self.waiting)) and lateness != 0

    def _release(self, now: float, lateness: float | None) -> list[Reading]:
        """Pass what need wait no more."""
        passed = []
        while self.waiting:
            first = self.waiting[0]
            span = self.waiting[-1].time - first.time
            borne_out = len(self.waiting) >= WITNESSES and (
                self._leaps() or span >= (LATE_STEPS * self.step if lateness is None else lateness)
            )
            follows = first.time - self.clock <= 1.5 * self.step
            if not (follows or borne_out or len(self.waiting) > _MOST_WAITING):
                break
            passed.append(self._pass_first(now))
        return passed

    def _pass_first(self, now: float) -> Reading:
        if self._leaps():
            self.leapt_from = [*self.leapt_from[1 - _LEAPS_REMEMBERED :], self.clock]
        self._pass(first := self.waiting.pop(0), now)
        return first

    def _pass(self, reading: Reading, now: float) -> None:
        step = reading.time - self.clock
        if step == 0:
            self.newest = [*self.newest[-_MOST_AT_ONE_TIME:], (reading.seq, reading.values)]
        else:
            self.newest = [(reading.seq, reading.values)]
        if 0.75 * self.step < step < 1.25 * self.step:
            if self.regular < _SURE_OF_PACE:
                self.regular += 1
        elif 0 < step < math.inf:
            # One odd step does not unlearn a steady pace, but a few do.
            self.regular = max(self.regular - 3, 0)
            self.step = self.step if self.regular else step
        self.clock, self.heard = reading.time, now
        if self.witnesses < WITNESSES:
            self.witnesses += 1
        if reading.seq is not None:
            self._count(reading.seq)

    def _count(self, seq: int | None) -> None:
        if seq is not None and self.seq is not None and seq > self.seq + 1:
            self.lost += seq - self.seq - 1
        self.seq = seq

    def _is_repeat(self, reading: Reading, ahead: float) -> bool:
        if ahead == 0 and (reading.seq, reading.values) in self.newest:
            return True
        if not self.waiting:
            return False
        end = bisect_right(self.waiting, reading.time, key=_time_of)
        start = bisect_left(
            self.waiting, reading.time, max(0, end - _MOST_AT_ONE_TIME), end, key=_time_of
        )
        return reading in self.waiting[start:end]

    def _was_in_the_future(self, reading: Reading, now: float) -> bool:
        """Whether a clock that ran ahead has been set right, as two readings running show."""
        before, self.refused = self.refused, (reading.time, now)
        if before is None:
            return False
        # With no pace to judge them by, the first readings were believed whatever they said.
        if self.witnesses < WITNESSES and before[0] < reading.time < self.clock - DAY:
            return True
        for number, left in enumerate(self.leapt_from):
            # The clock goes on from where it leapt. Rows that are sent again never fall just there.
            goes_on = left < before[0] < reading.time and not self._is_far(reading.time - left)
            if goes_on and reading.time - left < self.clock - reading.time:
                del self.leapt_from[number:]
                return True
        if self.clock < now + FAR_SECONDS or abs(reading.time - now) > FAR_SECONDS:
            return False
        step = reading.time - before[0]
        return abs(step - (now - before[1])) < step / 2

    def _leaps(self) -> bool:
        return self._is_far(self.waiting[0].time - self.clock)

    def _is_far(self, ahead: float) -> bool:
        return ahead > max(FAR_STEPS * self.step, FAR_SECONDS)


def _refuse(reading: Reading, reason: str, cause: str, reject: Reject) -> list[Reading]:
    reject(reason, f"stream {reading.stream!r}: a reading {cause}", 1)
    return []
