"""The sampler's one move: take a column out, and draw its channels and its place again."""

import math

from bdstream.model.chance import uniform
from bdstream.model.evidence.segments import join
from bdstream.model.jit import inner
from bdstream.model.sampler.chain import REACH, Chain
from bdstream.model.sampler.placing import count_column, is_needed, put, put_beside_anchor, restore
from bdstream.model.sampler.prior import (
    CERTAIN,
    FORCED,
    draw_members,
    likeliest_members,
    log_weight,
    tally,
    weigh,
)
from bdstream.model.sampler.shift import (
    choose_place,
    normalise,
    probe_column,
    weigh_joins,
    weigh_places,
)
from bdstream.model.sampler.sites import (
    TOLERANCE,
    change_at,
    evidence,
    likeliest_site,
    member_evidence,
)
from bdstream.model.track import SHORTEST

# The log of about the most places that a weak change's mass can be spread over.
SPREAD = 5.0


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
        restore(chain, row)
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
    loose = not anchored and size > 1
    for channel in range(len(nodes)):
        state = chain.channels[channel]
        state.restless = loose and nodes[channel].member and _is_restless(chain, channel)
    if anchored:
        put_beside_anchor(chain, row)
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
        state.owner, state.waited = 0, 1
        if not chain.prior.nodes[channel].probe:
            continue
        p = change_at(track, state.count, row)
        if track[p].frozen or not state.active:
            state.owner, anchored = -1, True
        else:
            state.owner, state.was = track[p].owner, p
            state.width, state.waited = track[p].late - track[p].early, max(track[p].waited, 1)
            join(track, p, state.kind, chain.scratch)
        kept |= state.owner != 0
        chain.settings[0].stirred |= state.owner == 0
    return anchored, kept


@inner
def _is_restless(chain: Chain, channel: int) -> bool:
    """Whether a member's own evidence is much stronger somewhere else."""
    track, state, nodes = chain.tracks[channel], chain.channels[channel], chain.prior.nodes
    if state.owner or nodes[channel].evidence == -math.inf or is_needed(chain, channel):
        return False
    reading = track[state.at]
    first, stop = max(reading.start + 1, state.at - REACH), min(reading.stop, state.at + REACH)
    peak = likeliest_site(chain, channel, first, stop)
    far = abs(peak - state.at) > TOLERANCE and nodes[channel].parent < 0
    return far and evidence(chain, channel, peak) > evidence(chain, channel, state.at) + 3


@inner
def _shift_alone(chain: Chain, channel: int, row: int) -> None:
    """Let one member leave its column, or come back to it."""
    track, prior = chain.tracks[channel], chain.prior
    p = change_at(track, chain.channels[channel].count, row)
    if p < 0:
        return
    count_column(chain, row, -1.0)
    join(track, p, chain.channels[channel].kind, chain.scratch)
    count_column(chain, row, 1.0)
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
    leader, size, confirmed, reach = -1, 0, False, REACH
    for channel in range(len(nodes)):
        nodes[channel].probe = nodes[channel].member
        if nodes[channel].member:
            size += 1
            if channels[channel].owner > 0:
                # Further away lies another change, which must not take over this one's event.
                confirmed, reach = True, min(reach, 3 * channels[channel].width + SHORTEST - 1)
            if leader < 0 or channels[channel].count > channels[leader].count:
                leader = channel
    log_sites = math.log(max(channels[leader].count, settings.fewest_sites))
    low, high = weigh_places(chain, leader, row, size > 1, reach)
    here = chain.places[REACH].weight
    weigh_joins(chain, leader, row, low, high, log_weight(chain.prior) - log_sites)
    places = chain.places[low:high]
    mass = normalise(places)
    if mass == -math.inf:
        restore(chain, row)
        return -1
    log_odds = total - log_sites + mass - here if here > -math.inf else -math.inf
    if total < math.inf and log_odds < bar:
        return -1
    chosen = choose_place(chain, places)
    # Users are told of each move of a confirmed change, so it moves only for a clear gain. If its
    # evidence has faded it stays, or it would take over the next change and free its own place.
    if confirmed and (here < 0 or places[chosen].weight < 2 * chain.places[REACH].weight):
        chosen = REACH - low
    probability = 1.0 if total == math.inf else 1 / (1 + math.exp(-log_odds))
    put(chain, places, chosen, size > 1 or places[chosen].joins, probability)
    return places[chosen].row
