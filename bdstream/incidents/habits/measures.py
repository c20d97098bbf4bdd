"""The list of measures: the few hundred numbers by which every channel is judged.

A measure is one family's summary, over one horizon, on one side. It is always odd when it is too
*high*, so those of the low side are negated.
"""

import numpy as np

HOUR, DAY = 3600.0, 86_400.0
HIGH, LOW = 0, 1

# The level that a channel has stayed beyond: for one reading, for a few, and for a time.
PEAK, BURST, STAY = 0, 1, 2
# For how long it has repeated one value exactly.
REPEAT = 3
# Means over a span of: the value; its step from the last; what its partners leave unexplained; a
# cycle's time on over its time off, and its length; and an hour's distance from what that hour
# has been on other days, and on the same day of other weeks.
LEVEL, MOTION, RELATION, DUTY, PERIOD, DAILY, WEEKLY = range(4, 11)
FAMILIES = 11
AVERAGED = FAMILIES - LEVEL

# The rungs of a stay. The first few are counts of readings, and the rest seconds, up to 4 days.
COUNTED = 6
RUNGS = np.concatenate([[1, 2, 3, 4, 6, 8], 4 * DAY * np.sqrt(2) ** np.arange(-32, 1)])
RUNG_COUNT = len(RUNGS)

# A span is this many bins, and is judged whenever one of them fills.
BINS = 4
SPANS = np.concatenate([[6, 24, 80, 240], HOUR * np.array([0.25, 0.5, 1, 2, 4, 8, 12, 24, 48, 96])])
SPAN_COUNT = len(SPANS)


def _spans_of(family: int) -> list[int]:
    least = 2 * HOUR if family >= DAILY else 0
    most = DAY if family in (DUTY, PERIOD) else np.inf
    return [number for number, span in enumerate(SPANS) if least <= span <= most]


_LIST = [
    (PEAK if rung == 0 else BURST if rung < COUNTED else STAY, side, rung)
    for side in (HIGH, LOW)
    for rung in range(RUNG_COUNT)
]
REPEATING = len(_LIST)
_LIST += [(REPEAT, HIGH, 0)]
_LIST += [
    (family, side, number)
    for family in range(LEVEL, FAMILIES)
    for number in _spans_of(family)
    for side in (HIGH, LOW)
]
MEASURE_COUNT = len(_LIST)
# For each measure: its family, its side, and its place in RUNGS or in SPANS.
FAMILY, SIDE, PLACE = (np.array(column) for column in zip(*_LIST, strict=True))

# The measure of an averaged family's high side over a span, or -1. The low side's is the next.
OF_SPAN = np.array(
    [
        [
            _LIST.index(key) if (key := (family, HIGH, number)) in _LIST else -1
            for number in range(SPAN_COUNT)
        ]
        for family in range(FAMILIES)
    ]
)
