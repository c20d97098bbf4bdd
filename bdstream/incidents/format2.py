"""What format 2 kept of a channel: records as named columns of bytes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdstream.incidents.scoring.clock import DAY, Moment
from bdstream.stream.columns import Columns

Arrays = dict[str, Columns]

# Format 2's measures: the high side's rungs, the low side's, the repeat, and then pairs of means.
COUNTED_RUNGS = np.array([1, 2, 3, 4, 6, 8])
TIMED_RUNGS = 4 * DAY * np.sqrt(2) ** np.arange(-32, 1)
RUNGS = len(COUNTED_RUNGS) + len(TIMED_RUNGS)
REPEAT = 2 * RUNGS
# It added this many readings to a repeat's length.
QUIET_READINGS = 12
# Of its three pieces of evidence, the one that a concern told.
TOLD = 2


@dataclass
class OldChannel:
    """One channel of format 2. Its values are kept less its first, the `origin`."""

    arrays: Arrays
    count: int
    number: int

    def column(self, field: str, kind: str = "f8", array: str = "channels") -> NDArray[Any]:
        values = np.frombuffer(self.arrays[array][field], f"<{kind}")
        return np.asarray(values.reshape(self.count, -1)[self.number])

    def real(self, field: str) -> float:
        return float(self.column(field)[0])

    def whole(self, field: str) -> int:
        return int(self.column(field, "i8")[0])

    def moment(self, array: str, place: int) -> Moment:
        row = self.column("row", "i8", array)[place]
        time, age = (self.column(field, "f8", array)[place] for field in ("time", "age"))
        return Moment(row=int(row), time=time, age=age)

    def reading(self, kept: Any) -> float:
        """The shortest decimal that is kept as this, so that a repeated value stays exact."""
        origin = self.real("origin")
        value = float(kept) + origin
        decimals = (round(value, digits) for digits in range(16))
        return next((one for one in decimals if type(kept)(one - origin) == kept), value)


def hourly_means(old: OldChannel) -> dict[int, float]:
    """By local hour, up to the open one, and without those that lay in a concern."""
    hours = (24 * old.column("days", "i8")[:, None] + np.arange(24)).ravel()
    means = old.column("values", "f4", "hours").astype(float) + old.real("origin")
    is_kept = np.isfinite(means) & ~old.column("values", "?", "shunned")
    is_kept &= hours < old.whole("hour")
    kept = dict(zip(hours[is_kept].tolist(), means[is_kept].tolist(), strict=True))
    if old.real("hour_count") and not math.isnan(old.real("time")):
        kept[old.whole("hour")] = old.real("hour_sum") / old.real("hour_count") + old.real("origin")
    return kept
