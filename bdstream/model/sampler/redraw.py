"""The sampler's one move: take a column out, and draw its channels and its place again."""

import math

from bdstream.compiled.jit import inner
from bdstream.model.bends import is_jump
from bdstream.model.chance import uniform
from bdstream.model.evidence.site import noise_for
from bdstream.model.sampler.chain import REACH, Chain
from bdstream.model.sampler.columns import change_at, count_column, member_evidence
from bdstream.model.sampler.places import (
    choose_place,
    interval,
    normalise,
    weigh_joins,
    weigh_places,
)
from bdstream.model.sampler.sets import draw_members, likeliest_members, weigh
from bdstream.model.segments import join, rank, split
from bdstream.model.track import SLOPE, position, segment_at, stop_of

# In logs: stronger evidence than this alters no draw, and a confirmed member outweighs it.
CERTAIN, FORCED = 30.0, 70.0
# The log of about the most places that a weak change's mass can be spread over.
SPREAD = 5.0
# A confirmed change moves at most this many of its intervals: further away lies another change,
# which must not take over its event. Users are told of each move, so it needs these odds.
LEASH, WORTH_MOVING = 4, 4.0
# It rests this many times as long as an open one.
CONFIRMED_REST = 12


@inner
def redraw(chain: Chain, row: int) -> None:
    """Draw the column at `row` again: whether there is one, its channels, and its place."""
    nodes, kept, sites = chain.prior.nodes, _take_out(chain, row), math.inf
    no_sign = math.log(chain.gamma)
    for channel in range(len(nodes)):
        node, is_kept = nodes[channel], chain.drafts[channel].owner > 0
        value = FORCED if is_kept else min(member_evidence(chain, channel, row, True), CERTAIN)
        # A channel with no sign at all of a change costs nothing further, unless a rule needs it.
        node.member, node.evidence = False, value if value > no_sign or node.is_ruled else -math.inf
        sites = min(sites, chain.tracks[channel].count) if value > 0 else sites
    total = weigh(chain.prior)
    # The odds that the change must beat are drawn first, so that a hopeless one costs little.
    bar = chain.bar if chain.is_greedy else math.log(1 / uniform(chain.dice) - 1)
    at_best = total + SPREAD - math.log(max(sites, chain.fewest_sites))
    if total == -math.inf or (at_best < bar and not kept):
        _put_back(chain, row)
        return
    if chain.is_greedy:
        likeliest_members(chain.prior)
    else:
        draw_members(chain.prior, chain.dice)
    size = last = 0
    for channel in range(len(nodes)):
        nodes[channel].member |= chain.drafts[channel].owner > 0
        size, last = (size + 1, channel) if nodes[channel].member else (size, last)
    if size == 1 and not kept:
        # A change on its own cannot lie off its column's row.
        row = chain.tracks[last].readings[chain.drafts[last].at].row
    _place(chain, row, math.inf if kept else total, bar)


@inner
def _take_out(chain: Chain, row: int) -> bool:
    """Take out the column's changes that are still sampled. Returns whether one is confirmed."""
    count_column(chain, row, -1.0)
    kept = False
    for channel in range(len(chain.tracks)):
        track, draft = chain.tracks[channel], chain.drafts[channel]
        draft.was, draft.owner = change_at(track, row), 0
        if draft.was >= track.first:
            draft.owner = segment_at(track, draft.was).owner
            join(track, draft.was)
            kept |= draft.owner > 0
    return kept


@inner
def _put_back(chain: Chain, row: int) -> None:
    """Give the confirmed changes that were taken out their old places."""
    for channel in range(len(chain.tracks)):
        track, draft = chain.tracks[channel], chain.drafts[channel]
        if draft.owner > 0:
            split(track, draft.was)
            segment_at(track, draft.was).due = _due(chain, row, True)


@inner
def _place(chain: Chain, row: int, total: float, bar: float) -> None:
    """Place the members near `row`, if their log odds beat `bar`.

    `total` is the log weight of all sets at `row`, or infinite if the change must stay.
    """
    leader, most, size, kept, reach = chain.tracks[0], -1, 0, False, REACH
    for channel in range(len(chain.tracks)):
        track, draft = chain.tracks[channel], chain.drafts[channel]
        if chain.prior.nodes[channel].member:
            leader, most = (track, track.count) if track.count > most else (leader, most)
            size += 1
        if draft.owner > 0:
            old = segment_at(track, draft.was)
            kept, reach = True, min(reach, LEASH * (old.late - old.early))
    log_sites, here = math.log(max(most, chain.fewest_sites)), chain.places[REACH]
    low, high = weigh_places(chain, leader, row, size > 1, reach)
    evidence_here = here.weight
    weigh_joins(chain, leader, row, low, high, log_sites)
    mass = normalise(chain.places, low, high)
    log_odds = total - log_sites + (mass - evidence_here) if total < math.inf else total
    probability = 1 / (1 + math.exp(-log_odds))
    if not chain.is_greedy and mass > -math.inf:
        _add_mass(chain, low, high, size > 1, probability)
    if mass == -math.inf or not log_odds >= bar:
        _put_back(chain, row)
        return
    chosen = choose_place(chain, low, high)
    # If its evidence has faded it stays too, or it would take over the next change.
    stays = kept and (evidence_here < 0 or chain.places[chosen].weight < WORTH_MOVING * here.weight)
    chosen = REACH if stays else chosen
    chain.has_moved |= kept and not stays
    _put(chain, low, high, chosen, size > 1, stays, probability)


@inner
def _add_mass(chain: Chain, low: int, high: int, shared: bool, probability: float) -> None:
    for channel in range(len(chain.tracks)):
        if chain.prior.nodes[channel].member:
            track, row = chain.tracks[channel], chain.places[REACH].row
            member_evidence(chain, channel, row, shared)
            offset = chain.drafts[channel].at - position(track, row)
            for i in range(low, high):
                site = max(0, min(position(track, chain.places[i].row) + offset, track.count - 1))
                track.mass[site] += probability * chain.places[i].weight


@inner
def _put(
    chain: Chain, low: int, high: int, chosen: int, shared: bool, stays: bool, probability: float
) -> None:
    """Give the members a change in the chosen place's column, and record what the draw showed."""
    row, shared = chain.places[chosen].row, shared or chain.places[chosen].joins
    earliest, latest = interval(chain.places, low, high, chosen) if chain.is_greedy else (row, row)
    count_column(chain, row, -1.0)
    for channel in range(len(chain.tracks)):
        track, draft = chain.tracks[channel], chain.drafts[channel]
        node = chain.prior.nodes[channel]
        if not node.member:
            continue
        is_fixed = stays and draft.owner > 0
        if is_fixed:
            draft.at = draft.was
        elif member_evidence(chain, channel, row, shared) == -math.inf:
            continue
        p, change, noise = draft.at, segment_at(track, draft.at), noise_for(track, draft.at)
        change.is_jump = track.kind == SLOPE and noise.trust > 0 and not (shared and node.is_ruled)
        if change.is_jump:
            rank(track, track.readings[p].start)
            change.is_jump = is_jump(track, track.readings[p].start, p, stop_of(track, p), noise)
        split(track, p)
        own = track.readings[p].row
        if not is_fixed or latest - earliest < change.late - change.early:
            change.early, change.late = earliest - own, latest - own
        change.lead, change.owner = own - row, draft.owner
        change.probability, change.share = probability, node.share
        change.due = _due(chain, row, draft.owner > 0)
        chain.is_stirred |= draft.owner <= 0
    count_column(chain, row, 1.0)


@inner
def _due(chain: Chain, row: int, confirmed: bool) -> int:
    """A change is drawn ever more rarely as it ages."""
    rest = chain.patience * (CONFIRMED_REST if confirmed else 1)
    return chain.now + 1 + int(rest * (chain.now - row))
