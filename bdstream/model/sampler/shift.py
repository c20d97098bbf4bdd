"""The shift move: draw a change's place between its neighbours, for all its channels together.

Landing on a column of other channels joins that column, and the prior weighs the union against
the two apart. The weights give the change's total posterior mass, and the interval for its place.
"""

import math
from typing import Any

from numpy.typing import NDArray

from bdstream.model.chance import uniform
from bdstream.model.jit import inner
from bdstream.model.sampler.chain import REACH, Chain
from bdstream.model.sampler.prior import log_weight
from bdstream.model.sampler.sites import TOLERANCE, change_at, column_of, member_evidence
from bdstream.model.track import NO_CHANGE, position

Places = NDArray[Any]

# The scan stops where the weights have fallen by this much, in logs.
NEGLIGIBLE = 8.0
COVERAGE = 0.9


@inner
def members_evidence(chain: Chain, row: int, shared: bool) -> float:
    total = 0.0
    for channel in range(len(chain.channels)):
        if chain.prior.nodes[channel].member:
            total += member_evidence(chain, channel, row, shared)
    return total


@inner
def weigh_places(chain: Chain, leader: int, row: int, shared: bool, reach: int) -> tuple[int, int]:
    """Write log weights into `places`, whose middle is `row`, and return the range written.

    The places are the readings of `leader`, the member that has most.
    """
    track, count, places = chain.tracks[leader], chain.channels[leader].count, chain.places
    centre = position(track, count, row)
    best = members_evidence(chain, row, shared)
    places[REACH].row, places[REACH].weight, places[REACH].joins = row, best, False
    low = high = REACH
    for step in (-1, 1):
        offset, misses = step, 0
        while abs(offset) <= reach and 0 < centre + offset < count and misses < 2:
            place = places[REACH + offset]
            place.row, place.joins = track[centre + offset].row, False
            place.weight = members_evidence(chain, place.row, shared)
            if place.weight == -math.inf:
                break
            best = max(best, place.weight)
            misses = misses + 1 if place.weight < best - NEGLIGIBLE else 0
            low, high = min(low, REACH + offset), max(high, REACH + offset)
            offset += step
    return low, high + 1


@inner
def weigh_joins(chain: Chain, leader: int, row: int, low: int, high: int, log_odds: float) -> None:
    """Reweigh the places at which other channels have a column.

    `log_odds` is the prior's for the members' column at an empty place.
    """
    track, count = chain.tracks[leader], chain.channels[leader].count
    origin = REACH - position(track, count, row)
    for channel in range(len(chain.channels)):
        other, state = chain.tracks[channel], chain.channels[channel]
        if chain.prior.nodes[channel].member or state.ranked == 0:
            continue
        near = min(position(other, state.count, chain.places[low].row), state.ranked - 1)
        p = other[near].start
        while p < state.ranked and other[p].row <= chain.places[high - 1].row + TOLERANCE:
            column = column_of(other, p)
            index = origin + position(track, count, column) if other[p].lead != NO_CHANGE else -1
            if low <= index < high and not chain.places[index].joins:
                _weigh_join(chain, chain.places[index], column, log_odds)
            p = other[p].stop


@inner
def _weigh_join(chain: Chain, place: Any, column: int, log_odds: float) -> None:
    probe_column(chain, column)
    apart = log_weight(chain.prior) + log_odds
    for node in chain.prior.nodes:
        node.probe |= node.member
    together = log_weight(chain.prior)
    weight = members_evidence(chain, column, True) + together - max(apart, together - 20)
    if together == -math.inf:
        weight = together
    if place.row == column or weight > place.weight:
        place.row, place.weight, place.joins = column, weight, True


@inner
def probe_column(chain: Chain, row: int) -> int:
    """Set the nodes' `probe` for the channels of the column at `row`, and count them."""
    size = 0
    for channel in range(len(chain.channels)):
        found = change_at(chain.tracks[channel], chain.channels[channel].count, row) >= 0
        chain.prior.nodes[channel].probe = found
        size += found
    return size


@inner
def normalise(places: Places) -> float:
    """Turn log weights into probabilities, and return the log of their sum."""
    top, total = -math.inf, 0.0
    for place in places:
        top = max(top, place.weight)
    if top == -math.inf:
        return top
    for place in places:
        place.weight = math.exp(place.weight - top)
        total += place.weight
    for place in places:
        place.weight /= total
    return top + math.log(total)


@inner
def choose_place(chain: Chain, places: Places) -> int:
    """A draw from the places, or their median when the chain is greedy."""
    settings = chain.settings[0]
    left, chosen = 0.5 if settings.greedy else uniform(settings.random), 0
    for index in range(len(places)):
        if left > 0 and places[index].weight > 0:
            chosen, left = index, left - places[index].weight
    return chosen


@inner
def interval(places: Places, chosen: int) -> tuple[int, int]:
    """The rows that bound the shortest run of places that holds `chosen` and COVERAGE."""
    best_low, best_high, best_mass = 0, len(places) - 1, 0.0
    high, mass = -1, 0.0
    for low in range(chosen + 1):
        while high < len(places) - 1 and (high < chosen or mass < COVERAGE):
            high += 1
            mass += places[high].weight
        if mass >= COVERAGE and (high - low, -mass) < (best_high - best_low, -best_mass):
            best_low, best_high, best_mass = low, high, mass
        mass -= places[low].weight
    return places[best_low].row, places[best_high].row
