"""Channel kinds: totals are watched as rates, through their resets and glitches."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from bdstream.feeds.sequencing import FAR_SECONDS

_RISES = 50


class Total(msgspec.Struct):
    """A counter's or a signed total's last reading, and the one before a fall that is in doubt."""

    value: float
    time: float
    gain: float = 0.0
    before: tuple[float, float] | None = None

    def advance(self, value: float, time: float, signed: bool) -> tuple[float, float] | None:
        """The gain and the seconds that it took, or None where a fall leaves them unknown."""
        if time <= self.time:
            if time < self.time - FAR_SECONDS:  # Its clock was set back: go on from here.
                self.value, self.time, self.before = value, time, None
            return None
        last, since = self.value, self.time
        self.value, self.time = value, time
        if self.before:
            if value == last:
                return None
            old = self.before[0]
            if abs(value - old) < abs(value - last) if signed else value >= old:
                last, since = self.before  # It resumed, so the fall was a glitch and no restart.
            self.before = None
        vanished = value == 0 and abs(last) > 20 * abs(self.gain)
        if vanished if signed else value < last:
            self.before = (last, since)
            return None
        # The last digits of a large total are rounding, and would make steps in a steady rate.
        digits = 12 - math.floor(math.log10(max(abs(value), abs(last), 1e-100)))
        self.gain = round(value - last, digits)
        return self.gain, max(round(time - since, 6), 1e-6)


def counter_advice(channels: Sequence[str], values: NDArray[np.float64]) -> list[str]:
    """A line for each of these gauges that only ever rises."""
    advice = []
    for name, column in zip(channels, values.T, strict=True):
        known = column[np.isfinite(column)]
        earlier, later = known[:-1], known[1:]
        if np.count_nonzero(later > earlier) >= _RISES + 100 * np.count_nonzero(later < earlier):
            advice.append(
                f"channel {name!r} only ever rises, so it looks like a counter: "
                'give it the kind "counter" to watch its rate'
            )
    return advice
