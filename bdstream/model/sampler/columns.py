"""Columns: the changes of several channels that are one, and the evidence for them."""

import math

from bdstream.compiled.jit import inner
from bdstream.model.evidence.hints import is_sharp
from bdstream.model.evidence.ranktest import log_bayes_factor
from bdstream.model.evidence.site import surprise
from bdstream.model.sampler.chain import Chain
from bdstream.model.sampler.prior import tally
from bdstream.model.track import Track, position, segment_at

# Meters straddle a sampling instant: changes this many rows apart are one change.
TOLERANCE = 2
# The log of the prior odds against a channel's change lying off its column's row.
OFF_ROW = 3.0


@inner
def evidence(chain: Chain, track: Track, p: int) -> float:
    """log B for a change at p."""
    return log_bayes_factor(-surprise(track, p), chain.gamma)


@inner
def member_evidence(chain: Chain, channel: int, row: int, shared: bool) -> float:
    """log B for a channel's part in the column at `row`. Leaves its position in its draft.

    In a `shared` column, a channel with a sharp change within TOLERANCE rows keeps its own place.
    """
    track, draft = chain.tracks[channel], chain.drafts[channel]
    draft.at = centre = position(track, row)
    best = evidence(chain, track, centre)
    for p in range(centre - TOLERANCE, centre + TOLERANCE + 1 if shared else -TOLERANCE):
        if p != centre and is_sharp(track, p) and abs(track.readings[p].row - row) <= TOLERANCE:
            value = evidence(chain, track, p) - OFF_ROW
            best, draft.at = (value, p) if value > best else (best, draft.at)
    return best


@inner
def members_evidence(chain: Chain, row: int, shared: bool) -> float:
    total = 0.0
    for channel in range(len(chain.tracks)):
        if chain.prior.nodes[channel].member and total > -math.inf:
            total += member_evidence(chain, channel, row, shared)
    return total


@inner
def column_of(track: Track, p: int) -> int:
    """The row of the column that the change at p belongs to."""
    return track.readings[p].row - segment_at(track, p).lead


@inner
def change_at(track: Track, row: int) -> int:
    """The position of this track's change in the column at `row`, or -1."""
    centre = position(track, row)
    p = track.readings[min(centre + TOLERANCE, track.count - 1)].start if track.count else 0
    while p >= max(1, centre - TOLERANCE):
        if column_of(track, p) == row:
            return p
        p = track.readings[p - 1].start
    return -1


@inner
def probe_column(chain: Chain, row: int) -> int:
    """Set the nodes' `probe` for the channels of the column at `row`, and count them."""
    size = 0
    for channel in range(len(chain.tracks)):
        chain.prior.nodes[channel].probe = change_at(chain.tracks[channel], row) >= 0
        size += chain.prior.nodes[channel].probe
    return size


@inner
def count_column(chain: Chain, row: int, weight: float) -> None:
    if chain.is_learning and probe_column(chain, row):
        tally(chain.prior, weight)
