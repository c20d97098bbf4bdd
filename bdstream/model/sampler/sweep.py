"""The fast sampler: pseudo-Gibbs, as in the paper's algorithm 3, but over whole changes.

One move takes a column out, draws its channels, weighs every nearby place for them, and keeps the
change with the odds of all those places together. A sweep makes that move at each column, and at
the likeliest empty site of each segment. The other sites have a negligible chance, and are skipped.
"""

from bdstream.model.jit import inner
from bdstream.model.sampler.chain import Chain, shortest
from bdstream.model.sampler.prior import tally
from bdstream.model.sampler.redraw import redraw
from bdstream.model.sampler.shift import probe_column
from bdstream.model.sampler.sites import column_of, evidence, likeliest_site
from bdstream.model.track import NO_CHANGE, UNKNOWN

# log B below which an empty site is not tried.
PROMISING = 0.5
LIST, REDRAW, BIRTHS = 0, 1, 2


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
                    reading.waited = min(reading.waited + 1, 255)
                    resting = reading.sure and reading.waited < settings.rest
                    resting |= reading.rests > 0 and settings.row - reading.row < reading.rests
                    reading.pending = changes and not (reading.frozen or resting)
                elif stage == REDRAW:
                    row = column_of(track, p) if changes and reading.pending else -1
                else:
                    row = _promising_row(chain, channel, p, stop)
                    # Where every column gets its turn, that turn also tries this channel.
                    if row >= 0 and settings.learning and probe_column(chain, row):
                        row = -1
                if row >= 0:
                    redraw(chain, row)
                    settings.born |= stage == BIRTHS and reading.stop != stop
                p = stop


@inner
def _promising_row(chain: Chain, channel: int, start: int, stop: int) -> int:
    track, state = chain.tracks[channel], chain.channels[channel]
    first, stop = max(start + shortest(state), state.first), stop - shortest(state) + 1
    segment, most = track[start], PROMISING
    if segment.candidate == UNKNOWN and first < stop:
        segment.candidate, peak = -1, likeliest_site(chain, channel, first, stop)
        for p in range(first, stop):
            if p == peak or track[p].hint:
                value = evidence(chain, channel, p)
                if value > most:
                    segment.candidate, most = p, value
    return track[segment.candidate].row if first <= segment.candidate < stop else -1


@inner
def count_columns(chain: Chain) -> None:
    """Add every column of the chain to the prior's counts."""
    for channel in range(len(chain.channels)):
        track, p = chain.tracks[channel], 0
        while p < chain.channels[channel].ranked:
            if track[p].lead != NO_CHANGE:
                tally(chain.prior, 1 / probe_column(chain, column_of(track, p)))
            p = track[p].stop
