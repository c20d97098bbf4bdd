"""The fast sampler: pseudo-Gibbs, as in the paper's algorithm 3, but over whole changes.

One move takes a column out, draws its channels, weighs every nearby place for them, and keeps the
change with the odds of all those places together. A sweep makes that move at each column, and at
the likeliest empty site of each segment. The other sites have a negligible chance, and are skipped.
"""

import math

from bdstream.model.chain import REACH, Chain, shortest
from bdstream.model.chance import uniform
from bdstream.model.evidence import TOLERANCE, change_at, column_of, evidence, member_evidence
from bdstream.model.jit import inner
from bdstream.model.prior import (
    CERTAIN,
    FORCED,
    draw_members,
    is_listed,
    likeliest_members,
    log_weight,
    tally,
    weigh,
)
from bdstream.model.segments import join, likeliest_split, split
from bdstream.model.shift import (
    Places,
    choose_place,
    interval,
    normalise,
    probe_column,
    weigh_joins,
    weigh_places,
)
from bdstream.model.track import NO_CHANGE, position

# log B below which an empty site is not tried.
PROMISING = 0.5
LIST, REDRAW, BIRTHS = 0, 1, 2
# The log of about the most places that a weak change's mass can be spread over.
SPREAD = 5.0


@inner
def sweep(chain: Chain) -> None:
    """Draw every change of the active channels again, then try a new one in each segment."""
    settings = chain.settings[0]
    settings.born = False
    for stage in (LIST, REDRAW, BIRTHS):
        for channel in range(len(chain.channels)):
            track, state = chain.tracks[channel], chain.channels[channel]
            p = track[state.first].start if state.active and state.first < state.count else -1
            while 0 <= p < state.count:
                reading, stop, row = track[p], track[p].stop, -1
                changes = reading.lead != NO_CHANGE
                if stage == LIST:
                    reading.pending = changes and not reading.frozen
                elif stage == REDRAW:
                    row = column_of(track, p) if changes and reading.pending else -1
                else:
                    row = _promising_row(chain, channel, p, stop)
                if row >= 0:
                    redraw(chain, row)
                    settings.born |= stage == BIRTHS and reading.stop != stop
                p = stop


@inner
def _promising_row(chain: Chain, channel: int, start: int, stop: int) -> int:
    track, state = chain.tracks[channel], chain.channels[channel]
    first, stop = max(start + shortest(state), state.first), stop - shortest(state) + 1
    best, most = -1, PROMISING
    if first >= stop:
        return best
    peak = likeliest_split(track, first, stop)
    for p in range(first, stop):
        if p == peak or track[p].hint:
            value = evidence(chain, channel, p)
            if value > most:
                best, most = track[p].row, value
    return best


@inner
def redraw(chain: Chain, row: int) -> None:
    """Draw the column at `row` again: whether there is one, its channels, and its place."""
    nodes, settings = chain.prior.nodes, chain.settings[0]
    anchored, kept = _release(chain, row)
    sites = math.inf
    for channel in range(len(nodes)):
        state = chain.channels[channel]
        value = member_evidence(chain, channel, row, True) if state.active else -math.inf
        nodes[channel].evidence = FORCED if state.owner else min(value, CERTAIN)
        sites = min(sites, max(state.count, settings.fewest_sites)) if value > 0 else sites
    total = weigh(chain.prior)
    # The odds that the change must beat are drawn first, so that a hopeless one costs little.
    bar = 0.0 if settings.greedy else math.log(1 / uniform(settings.random) - 1)
    if not kept and total + SPREAD - math.log(sites) < bar:
        return
    if total == -math.inf:
        _restore(chain, row)
        return
    if settings.greedy:
        likeliest_members(chain.prior)
    else:
        draw_members(chain.prior, settings.random)
    size = 0
    for channel in range(len(nodes)):
        nodes[channel].member |= chain.channels[channel].owner != 0
        size += nodes[channel].member
    if size == 0:
        return
    loose = not anchored and size > 1 and not is_listed(chain.prior)
    for channel in range(len(nodes)):
        state = chain.channels[channel]
        state.restless = loose and nodes[channel].member and _is_restless(chain, channel)
    if anchored:
        _put_beside_anchor(chain, row)
        return
    row = _shift(chain, row, math.inf if kept else total, bar)
    for channel in range(len(nodes) if row >= 0 else 0):
        if chain.channels[channel].restless:
            _shift_alone(chain, channel, row)


@inner
def _release(chain: Chain, row: int) -> tuple[bool, bool]:
    """Take out the column at `row`.

    Returns whether a member cannot be taken out, so that the column cannot move, and whether one
    is confirmed, so that it cannot die.
    """
    anchored = kept = False
    if probe_column(chain, row) and chain.settings[0].learning:
        tally(chain.prior, -1.0)
    for channel in range(len(chain.channels)):
        track, state = chain.tracks[channel], chain.channels[channel]
        state.owner = 0
        if not chain.prior.nodes[channel].probe:
            continue
        p = change_at(track, state.count, row)
        if track[p].frozen or not state.active:
            state.owner, anchored = -1, True
        else:
            state.owner, state.was = track[p].owner, p
            join(track, p, chain.scratch.whole)
        kept |= state.owner != 0
    return anchored, kept


@inner
def _is_restless(chain: Chain, channel: int) -> bool:
    """Whether a member's own evidence is much stronger somewhere else."""
    track, state, nodes = chain.tracks[channel], chain.channels[channel], chain.prior.nodes
    if state.owner or nodes[channel].evidence == -math.inf:
        return False
    for node in nodes:
        if node.parent == channel and node.member:
            return False
    reading = track[state.at]
    first, stop = max(reading.start + 1, state.at - REACH), min(reading.stop, state.at + REACH)
    peak = likeliest_split(track, first, stop)
    far = abs(peak - state.at) > TOLERANCE and nodes[channel].parent < 0
    return far and evidence(chain, channel, peak) > evidence(chain, channel, state.at) + 3


@inner
def _shift_alone(chain: Chain, channel: int, row: int) -> None:
    """Let one member leave its column, or come back to it."""
    track, prior = chain.tracks[channel], chain.prior
    p = change_at(track, chain.channels[channel].count, row)
    if p < 0:
        return
    _count_column(chain, row, -1.0)
    join(track, p, chain.scratch.whole)
    _count_column(chain, row, 1.0)
    for other in range(len(prior.nodes)):
        prior.nodes[other].member = other == channel
    chain.channels[channel].restless, prior.nodes[channel].share = False, 1.0
    _shift(chain, row, math.inf, 0.0)


@inner
def _shift(chain: Chain, row: int, total: float, bar: float) -> int:
    """Place the members near `row`, if their log odds beat `bar`. Returns their row, or -1.

    `total` is the log weight of all sets at `row`, or infinite if the change must stay.
    """
    nodes, channels, settings = chain.prior.nodes, chain.channels, chain.settings[0]
    leader, size, confirmed = -1, 0, False
    for channel in range(len(nodes)):
        nodes[channel].probe = nodes[channel].member
        if nodes[channel].member:
            size += 1
            confirmed |= channels[channel].owner > 0
            if leader < 0 or channels[channel].count > channels[leader].count:
                leader = channel
    log_sites = math.log(max(channels[leader].count, settings.fewest_sites))
    low, high = weigh_places(chain, leader, row, size > 1)
    here = chain.places[REACH].weight
    weigh_joins(chain, leader, row, low, high, log_weight(chain.prior) - log_sites)
    places = chain.places[low:high]
    mass = normalise(places)
    if mass == -math.inf:
        _restore(chain, row)
        return -1
    log_odds = total - log_sites + mass - here if here > -math.inf else -math.inf
    if total < math.inf and log_odds < bar:
        return -1
    chosen = choose_place(chain, places)
    # Users are told of each move of a confirmed change, so it moves only for a clear gain.
    if confirmed and places[chosen].weight < 2 * chain.places[REACH].weight:
        chosen = REACH - low
    probability = 1.0 if total == math.inf else 1 / (1 + math.exp(-log_odds))
    _put(chain, places, chosen, size > 1 or places[chosen].joins, probability)
    return places[chosen].row


@inner
def _put_beside_anchor(chain: Chain, row: int) -> None:
    """Put back the members of a column that cannot move."""
    for channel in range(len(chain.channels)):
        chain.prior.nodes[channel].member &= chain.channels[channel].owner >= 0
    place = chain.places[REACH]
    place.row, place.weight = row, 1.0
    _put(chain, chain.places[REACH : REACH + 1], 0, True, 1.0)


@inner
def _restore(chain: Chain, row: int) -> None:
    """No place is open to these members: put back those that are confirmed."""
    for channel in range(len(chain.channels)):
        chain.prior.nodes[channel].member = chain.channels[channel].owner != 0
    _put_beside_anchor(chain, row)


@inner
def _put(chain: Chain, places: Places, chosen: int, shared: bool, probability: float) -> None:
    """Give the members a change in the chosen place's column, and record it."""
    settings, row = chain.settings[0], places[chosen].row
    earliest, latest = interval(places, chosen) if settings.greedy else (row, row)
    _count_column(chain, row, -1.0)
    for channel in range(len(chain.channels)):
        track, state = chain.tracks[channel], chain.channels[channel]
        if not chain.prior.nodes[channel].member:
            continue
        if member_evidence(chain, channel, row, shared) == -math.inf:
            if not state.owner:
                continue
            state.at = state.was
        reading = track[state.at]
        split(track, state.at, chain.scratch.whole)
        reading.lead, reading.owner = reading.row - row, state.owner
        settings.moved |= state.owner > 0 and state.at != state.was
        reading.pending = False
        if settings.greedy:
            reading.early, reading.late = earliest - reading.row, latest - reading.row
            reading.probability = probability
            reading.share = chain.prior.nodes[channel].share
        elif settings.learning and not state.restless:
            offset = state.at - position(track, state.count, row)
            for place in places:
                p = position(track, state.count, place.row) + offset
                track[max(0, min(p, state.count))].mass += place.weight
    _count_column(chain, row, 1.0)


@inner
def _count_column(chain: Chain, row: int, weight: float) -> None:
    if chain.settings[0].learning and probe_column(chain, row):
        tally(chain.prior, weight)


@inner
def count_columns(chain: Chain) -> None:
    """Add every column of the chain to the prior's counts."""
    for channel in range(len(chain.channels)):
        track, p = chain.tracks[channel], 0
        while p < chain.channels[channel].ranked:
            if track[p].lead != NO_CHANGE:
                tally(chain.prior, 1 / probe_column(chain, column_of(track, p)))
            p = track[p].stop
