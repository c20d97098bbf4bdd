"""Learning a channel's noise as it streams: from its window, and from an archive of surveys."""

import math

from bdstream.compiled.jit import inner
from bdstream.model.noise.pooling import POOLED, pool
from bdstream.model.noise.survey import take_survey
from bdstream.model.spikes import despike
from bdstream.model.track import LEVEL, Track, segment_at, stop_of
from bdstream.stream.window import NEWEST, WAITING, Tally

# A short history can hide wander, so a channel is half trusted after this many readings.
YOUTH = 256
# Log odds in favour of a gliding level: with no history yet, and for each small step that a steady
# one would need, since a stream's real changes are rare.
YOUNG_DOUBT, CHARGE = 6.3, 1.5
# A wander that has just begun is looked for in this many readings, and needs these log odds.
LATELY, SUDDEN = 112, 6.0
# Before a change is believed, a survey must be this fresh: in a channel that is young or trusted,
# whose verdict is at stake, and in one that is known to wander.
FRESH, FRESH_ENOUGH = 12, 256


@inner
def learn_noise(track: Track, tally: Tally) -> None:
    surveys, noise, size = track.surveys, track.noise[0], len(track.readings) - 1
    take_survey(track, 0, track.count, CHARGE, surveys[0])
    if tally.readings >= tally.archive:
        tally.archive = tally.readings + min(tally.readings, size)
        if surveys[WAITING].readings:
            for index in range(POOLED - 1, 1, -1):
                surveys[index] = surveys[index - 1]
            surveys[1], tally.history = surveys[WAITING], min(tally.history + 1, POOLED - 1)
        if tally.readings >= size:
            surveys[WAITING] = surveys[0]
    grown = tally.readings / (tally.readings + YOUTH)
    pool(track, 0, tally.history + 1, YOUNG_DOUBT * (1 - grown), noise)
    noise.trust *= grown if track.is_learned else 1.0
    tally.surveyed, p = tally.readings, 0
    while p < track.count:
        # The totals are new, and a slope's ranks are made of them.
        segment_at(track, p).is_ranked, p = False, stop_of(track, p)


@inner
def relearn_noise(track: Track, tally: Tally) -> bool:
    """Before a change is believed: the noise may be what has changed. Returns whether it looked."""
    noise, first = track.noise[0], track.count - LATELY
    is_settled = noise.trust == 0 and tally.history > 0
    if not track.is_learned or tally.readings - tally.surveyed < (
        FRESH_ENOUGH if is_settled else FRESH
    ):
        return False
    learn_noise(track, tally)
    if noise.trust > 0 and track.kind == LEVEL and first >= LATELY:
        newest = track.surveys[NEWEST]
        take_survey(track, first, track.count, CHARGE, newest)
        despike(track, first, track.count, noise.jitter)
        # One step is what a real change looks like, whatever it does to the noise.
        if newest.steps > 1 and max(newest.wander, newest.gliding) > SUDDEN:
            pool(track, NEWEST, NEWEST + 1, math.inf, noise)
    return True
