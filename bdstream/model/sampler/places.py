"""Where a change may lie between its neighbours, for all its channels together.

Landing on a column of other channels joins that column, and the prior weighs the union against
the two apart. The weights give the change's total posterior mass, and the interval for its place.
"""

import math

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Span
from bdstream.model.chance import uniform
from bdstream.model.sampler.chain import REACH, Chain, Place
from bdstream.model.sampler.columns import TOLERANCE, column_of, members_evidence, probe_column
from bdstream.model.sampler.sets import log_weight
from bdstream.model.track import Track, position, stop_of

# The scan stops where the weights have fallen by this much in logs, that many times running.
NEGLIGIBLE, MISSES = 8.0, 2
# The most, in logs, that a join can gain: the rules may forbid the two columns apart.
FORCED_JOIN = 20.0
COVERAGE = 0.9


@inner
def weigh_places(
    chain: Chain, leader: Track, row: int, shared: bool, reach: int
) -> tuple[int, int]:
    """Write log weights into the places, whose middle is `row`, and return the range written.

    The places are the readings of `leader`.
    """
    centre, here = position(leader, row), chain.places[REACH]
    here.row, here.weight, here.joins = row, members_evidence(chain, row, shared), False
    best, low, high = here.weight, REACH, REACH
    for step in range(-1, 2, 2):
        offset, misses = step, 0
        while abs(offset) <= reach and 0 < centre + offset < leader.count and misses < MISSES:
            place = chain.places[REACH + offset]
            place.row, place.joins = leader.readings[centre + offset].row, False
            place.weight = members_evidence(chain, place.row, shared)
            if place.weight == -math.inf:
                break
            best = max(best, place.weight)
            misses = misses + 1 if place.weight < best - NEGLIGIBLE else 0
            low, high, offset = min(low, REACH + offset), max(high, REACH + offset), offset + step
    return low, high + 1


@inner
def weigh_joins(
    chain: Chain, leader: Track, row: int, low: int, high: int, log_sites: float
) -> None:
    """Reweigh the places at which other channels have a column."""
    origin, nodes, apart = REACH - position(leader, row), chain.prior.nodes, math.nan
    for channel in range(len(nodes)):
        other = chain.tracks[channel]
        if nodes[channel].member or other.count == 0:
            continue
        p = other.readings[min(position(other, chain.places[low].row), other.count - 1)].start
        while p < other.count and other.readings[p].row <= chain.places[high - 1].row + TOLERANCE:
            index = origin + position(leader, column_of(other, p))
            if p and low <= index < high and not chain.places[index].joins:
                if math.isnan(apart):
                    apart = _with_members(chain, False) - log_sites
                _weigh_join(chain, chain.places[index], column_of(other, p), apart)
            p = stop_of(other, p)


@inner
def _weigh_join(chain: Chain, place: Place, column: int, apart: float) -> None:
    probe_column(chain, column)
    apart += log_weight(chain.prior)
    together = _with_members(chain, True)
    gain = min(together - apart, FORCED_JOIN) if together > -math.inf else together
    weight = members_evidence(chain, column, True) + gain
    if place.row == column or weight > place.weight:
        place.row, place.weight, place.joins = column, weight, True


@inner
def _with_members(chain: Chain, and_probed: bool) -> float:
    for channel in range(len(chain.tracks)):
        node = chain.prior.nodes[channel]
        node.probe = node.member or (node.probe and and_probed)
    return log_weight(chain.prior)


@inner
def normalise(places: Span[Place], low: int, high: int) -> float:
    """Turn log weights into probabilities, and return the log of their sum."""
    top, total = -math.inf, 0.0
    for i in range(low, high):
        top = max(top, places[i].weight)
    if top == -math.inf:
        return top
    for i in range(low, high):
        places[i].weight = math.exp(places[i].weight - top)
        total += places[i].weight
    for i in range(low, high):
        places[i].weight /= total
    return top + math.log(total)


@inner
def choose_place(chain: Chain, low: int, high: int) -> int:
    """A draw from the places, or their median when the chain is greedy."""
    left, chosen = 0.5 if chain.is_greedy else uniform(chain.dice), low
    for i in range(low, high):
        if left > 0 and chain.places[i].weight > 0:
            chosen, left = i, left - chain.places[i].weight
    return chosen


@inner
def interval(places: Span[Place], low: int, high: int, chosen: int) -> tuple[int, int]:
    """The rows that bound the shortest run of places that holds `chosen` and COVERAGE."""
    best_first, best_last, best_mass, last, mass = low, high - 1, 0.0, low - 1, 0.0
    for first in range(low, chosen + 1):
        while last < high - 1 and (last < chosen or mass < COVERAGE):
            last, mass = last + 1, mass + places[last + 1].weight
        # Of runs as long as each other, the one with most mass wins.
        if mass >= COVERAGE and last - first - mass / 2 < best_last - best_first - best_mass / 2:
            best_first, best_last, best_mass = first, last, mass
        mass -= places[first].weight
    return places[best_first].row, places[best_last].row
