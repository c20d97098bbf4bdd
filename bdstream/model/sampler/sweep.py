"""The fast sampler: pseudo-Gibbs, as in the paper's algorithm 3, but over whole changes.

One move takes a column out, draws its channels, weighs every nearby place for them, and keeps the
change with the odds of all those places together. A sweep makes that move at each column, and at
the likeliest empty site of each segment. The other sites have a negligible chance, and are skipped.
"""

import math

from bdstream.compiled.jit import inner
from bdstream.model.evidence.bursts import NEAR
from bdstream.model.evidence.site import likeliest_site, noise_for
from bdstream.model.sampler.chain import Chain
from bdstream.model.sampler.columns import column_of, evidence, probe_column
from bdstream.model.sampler.redraw import redraw
from bdstream.model.track import Segment, Track, segment_at, stop_of

# log B below which an empty site is not tried, among up to that many channels.
PROMISING, FEW_CHANNELS = 0.5, 8
# A hint needs this much more: its evidence is at one place, while a segment test's is at many.
NARROW = 8.0


@inner
def sweep(chain: Chain) -> bool:
    """Draw the changes that are due, then try a new one in each segment that has not been searched.

    Returns whether there is a new one.
    """
    born = False
    for turn in range(2 * len(chain.tracks)):
        track, births = chain.tracks[turn % len(chain.tracks)], turn >= len(chain.tracks)
        p = track.readings[track.first].start if track.first < track.count else track.count
        while p < track.count:
            segment = segment_at(track, p)
            stop, row = segment.stop, -1
            if births and not segment.is_searched:
                row = _promising_row(chain, track, p, stop)
            elif not births and p >= max(1, track.first) and segment.due <= chain.now:
                row = column_of(track, p)
            if row >= 0:
                redraw(chain, row)
            if births and stop_of(track, p) < stop:
                born = True
                _recall(segment)
                if stop < track.count:
                    _recall(segment_at(track, track.readings[stop].start))
            p = stop_of(track, stop - 1)
    return born


@inner
def _recall(change: Segment) -> None:
    """Have a new change's neighbour drawn again, unless it is confirmed and cannot move."""
    change.due *= change.owner > 0 and change.early == change.late


@inner
def crowd(channels: int) -> float:
    """What the strongest of many channels shows by chance, in logs.

    A draw visits every channel, so asking this much more of a try keeps the cost linear in them.
    """
    return math.log(max(1.0, channels / FEW_CHANNELS))


@inner
def _promising_row(chain: Chain, track: Track, start: int, stop: int) -> int:
    first, last = max(start + (1 << track.shift), track.first), stop - (1 << track.shift)
    segment_at(track, start).is_searched = True
    best, most = -1, PROMISING + crowd(len(chain.tracks))
    if first > last:
        return -1
    ends = noise_for(track, first).trust + noise_for(track, last).trust
    trusted = ends + noise_for(track, (first + last) >> 1).trust
    peak = likeliest_site(track, first, last) if trusted else -1
    for p in range(first, last + 1):
        if p == peak or track.readings[p].is_hint:
            value = evidence(chain, track, p) - (0.0 if p == peak else NARROW)
            best, most = (p, value) if value > most else (best, most)
            # A hint is kept while the readings around it are still to come.
            track.readings[p].is_hint &= value > PROMISING or p + NEAR > track.count
    if best < 0:
        return -1
    track.readings[best].is_hint &= not chain.patience or best + NEAR > track.count
    # Where every column gets its turn, that turn also tries this channel.
    row = track.readings[best].row
    return -1 if chain.is_learning and probe_column(chain, row) else row
