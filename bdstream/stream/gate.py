"""Skip the quiet: a score, at a few additions a reading, that says when to run the sampler.

The gate decides nothing. It opens well below the evidence that a change needs, so that all that
it can cost is a sampler run that finds nothing.
"""

import math

from bdstream.model.evidence.abrupt import departure, narrowest
from bdstream.model.jit import inner
from bdstream.model.noise.survey import WIDTHS
from bdstream.model.stairs import step_gain
from bdstream.model.track import SLOPE, Record, Track

# Squared z-scores: one wakes the sampler; the other brings a channel along once it is awake.
WAKE, ALONG = 13.0, 4.0


@inner
def score(track: Track, state: Record, noise: Record, watch: Record, stop: int) -> None:
    """Score the readings before `stop`. A width is scored four times over its length."""
    start = track[state.ranked - 1].start if state.ranked else 0
    steady = noise.trust > 0
    if steady and state.kind == SLOPE:
        # A bend shows slowly, and has no cheap score.
        watch.alarm = max(watch.alarm, 0.0 if watch.readings % 8 else math.inf)
        return
    for level in range(0 if steady else narrowest(state.kind), WIDTHS - steady):
        width = (4 if steady else 1) << level
        if watch.readings & (max(width >> 2, 1) - 1):
            break
        p, value = stop - width, 0.0
        if steady and p > start:
            value = 2 * step_gain(track, start, p, stop) / noise.variance[0]
        elif not steady and p - width >= start:
            # The local test asks for more, so its gate can too.
            value = 0.6 * departure(track, p, level, state.kind, noise) ** 2 / noise.variance[level]
        watch.scores[level] = value
        watch.alarm = max(watch.alarm, value)


@inner
def is_stirring(watch: Record) -> bool:
    most = watch.alarm
    for value in watch.scores:
        most = max(most, value)
    return most > ALONG
