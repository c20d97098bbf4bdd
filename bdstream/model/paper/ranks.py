"""The rank test between two adjacent segments (section 2.2), and the order of a sweep.

Within a span, the statistic U less its mean is, at every split, a prefix sum of centred ranks.
So one ranking of a segment serves all its sites.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdstream.compiled.jit import inner
from bdstream.model.evidence.ranktest import log_bayes_factor, log_p_value

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.int64]

FIRST_SITE = 2


class Series(NamedTuple):
    """The data, one channel a row, and what the test needs of it."""

    values: Floats
    order: Rows  # rows by rising value, the missing ones last
    present: Rows  # [channel, i]: how many values are present before row i
    gamma: float
    members: Rows  # scratch

    @classmethod
    def of(cls, data: Floats, gamma: float) -> "Series":
        values = np.array(data.T, np.float64, order="C")
        present = np.pad(np.cumsum(~np.isnan(values), axis=1), ((0, 0), (1, 0)))
        order = np.argsort(values, axis=1)
        return cls(values, order, present, gamma, np.zeros(len(data) + 1, np.int64))


@inner
def rank_sums(series: Series, channel: int, start: int, stop: int, sums: Floats) -> None:
    """Set sums[i], for i in start ... stop, to U less its mean for [start, i) against [i, stop)."""
    values, members = series.values[channel], series.members
    count = 0
    for row in series.order[channel, : series.present[channel, -1]]:
        members[count] = row
        count += (start <= row) & (row < stop)

    for row in range(start, stop + 1):
        sums[row] = 0.0
    first = 0
    while first < count:
        last = first
        while last + 1 < count and values[members[last + 1]] == values[members[first]]:
            last += 1
        for tied in range(first, last + 1):
            sums[members[tied] + 1] = 0.5 * (first + last - (count - 1))
        first = last + 1
    for row in range(start, stop):
        sums[row + 1] += sums[row]


@inner
def log_factor(
    series: Series, channel: int, start: int, site: int, stop: int, excess: float
) -> float:
    """log(gamma * p**(gamma - 1)) for [start, site) against [site, stop), from U less its mean."""
    present = series.present[channel]
    left, right = present[site] - present[start], present[stop] - present[site]
    return log_bayes_factor(log_p_value(excess, left, right), series.gamma)


@inner
def previous_change(changes: Flags, site: int) -> int:
    """The paper's i-: the last change before `site`, or the series' start."""
    site -= 1
    while site > 0 and not changes[site]:
        site -= 1
    return max(site, 0)


@inner
def next_change(changes: Flags, site: int) -> int:
    """The paper's i+: the first change after `site`, or the series' end."""
    site += 1
    while site < len(changes) and not changes[site]:
        site += 1
    return min(site, len(changes))


@inner
def shuffle(sites: Rows, rng: np.random.Generator) -> None:
    """The algorithms' "pick randomly i in I", for a whole sweep."""
    for last in range(len(sites) - 1, 0, -1):
        other = int(rng.random() * (last + 1))
        sites[last], sites[other] = sites[other], sites[last]


@inner
def draw(weights: Floats, rng: np.random.Generator) -> int:
    """An index, with a chance in proportion to its weight."""
    total = 0.0
    for weight in weights:
        total += weight
    rest, index = rng.random() * total, 0
    while index < len(weights) - 1 and rest >= weights[index]:
        rest -= weights[index]
        index += 1
    return index


@inner
def exponentiate(logs: Floats) -> None:
    """Turn log weights into weights, scaled so that none overflows."""
    top = -np.inf
    for value in logs:
        top = max(top, value)
    for index in range(len(logs)):
        logs[index] = 1.0 if logs[index] == top else np.exp(logs[index] - top)
