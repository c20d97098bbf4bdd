"""Putting a drawn column into the tracks, and recording what the draw showed."""

import math

from bdstream.model.bends import is_jump
from bdstream.model.evidence.segments import split
from bdstream.model.jit import inner
from bdstream.model.sampler.chain import REACH, Chain, noise_at
from bdstream.model.sampler.prior import is_listed, tally
from bdstream.model.sampler.shift import Places, interval, probe_column
from bdstream.model.sampler.sites import member_evidence
from bdstream.model.track import SLOPE, position


@inner
def put_beside_anchor(chain: Chain, row: int) -> None:
    """Put back the members of a column that cannot move."""
    for channel in range(len(chain.channels)):
        chain.prior.nodes[channel].member &= chain.channels[channel].owner >= 0
    place = chain.places[REACH]
    place.row, place.weight = row, 1.0
    put(chain, chain.places[REACH : REACH + 1], 0, True, 1.0)


@inner
def restore(chain: Chain, row: int) -> None:
    """No place is open to these members: put back those that are confirmed."""
    for channel in range(len(chain.channels)):
        chain.prior.nodes[channel].member = chain.channels[channel].owner != 0
    put_beside_anchor(chain, row)


@inner
def put(chain: Chain, places: Places, chosen: int, shared: bool, probability: float) -> None:
    """Give the members a change in the chosen place's column, and record it."""
    settings, row = chain.settings[0], places[chosen].row
    earliest, latest = interval(places, chosen) if settings.greedy else (row, row)
    sure = not settings.greedy and probability > 0.9999 and _is_clear(chain, places)
    count_column(chain, row, -1.0)
    for channel in range(len(chain.channels)):
        track, state = chain.tracks[channel], chain.channels[channel]
        if not chain.prior.nodes[channel].member:
            continue
        if member_evidence(chain, channel, row, shared) == -math.inf:
            if not state.owner:
                continue
            state.at = state.was
        reading = track[state.at]
        noise = noise_at(chain, channel, state.at)
        reading.jump = state.kind == SLOPE and noise.trust > 0 and is_jump(track, state.at, noise)
        if reading.jump and shared and is_needed(chain, channel):
            reading.jump = False
        split(track, state.at, state.kind, chain.scratch)
        reading.lead, reading.owner = reading.row - row, state.owner
        settings.moved |= state.owner > 0 and state.at != state.was
        reading.pending, reading.sure, reading.waited = False, sure, 0
        reading.rests, settings.stirred = 0, settings.stirred or not state.owner
        if settings.greedy:
            reading.early, reading.late = earliest - reading.row, latest - reading.row
            if state.owner and latest - earliest > 2 * state.width + 1:
                # Its evidence has faded, which is no reason to let it roam.
                reading.early, reading.late = -(state.width // 2), (state.width + 1) // 2
            reading.probability = probability
            reading.share = chain.prior.nodes[channel].share
        elif settings.learning and not state.restless:
            offset = state.at - position(track, state.count, row)
            for place in places:
                p = position(track, state.count, place.row) + offset
                track[max(0, min(p, state.count))].mass += place.weight * state.waited
    count_column(chain, row, 1.0)


@inner
def is_needed(chain: Chain, channel: int) -> bool:
    """Whether the prior's rules forbid the column without this channel."""
    needed = is_listed(chain.prior)
    for node in chain.prior.nodes:
        needed |= node.member and node.parent == channel
    return needed


@inner
def _is_clear(chain: Chain, places: Places) -> bool:
    """Whether nearly every channel is plainly in the column or out, with no other column near."""
    doubtful = 0
    for node in chain.prior.nodes:
        doubtful += node.evidence < 10 if node.member else node.evidence > -2
    clear = doubtful <= len(chain.channels) // 6
    for place in places:
        clear &= not place.joins
    return clear


@inner
def count_column(chain: Chain, row: int, weight: float) -> None:
    if chain.settings[0].learning and probe_column(chain, row):
        tally(chain.prior, weight)
