"""Two tests of a step that anyone would see: one whose two sides lie wholly apart.

They judge the gap between the sides and not their means, since a burst of noise narrows a gap.
"""

import math

from bdstream.compiled.jit import inner
from bdstream.model.evidence.bursts import gap_variance
from bdstream.model.evidence.ranktest import student_surprise
from bdstream.model.noise.quanta import ONE
from bdstream.model.noise_state import Noise
from bdstream.model.robust import select
from bdstream.model.track import SHORTEST, Track, move

# A record is a run of this many readings: enough for a confirmation after the shortest history.
RUN = 10
# It lies clear by this share of the range before it, and of its own. A ramp or a walk does not.
CLEAR = 0.45
# It must clear so many before it. Fewer do for a run of one value, which is news in itself.
HISTORY, BEFORE_DEAD = 512, 32
# Their range is that of a sample, less this share at each end for spikes and pulses.
SAMPLE, ENDS = 64, 0.1
# In deviations: how far the channel may have wandered in a gap.
IN_A_GAP = 4.0
# A switching has this many readings on each side, and is judged by the contrasts of that level.
SIDE, SIDE_LEVEL = 5, 1
# They must lie apart by this share of the calmer side's range.
APART = 0.25
# A side's least slope is raised by this factor, to stand for its slope beside the step.
STEEPER = 1.5
# The usual variance says little of a busy time, so it has only the freedom of these few readings.
FREEDOM = 2 * SIDE - 2


@inner
def record_surprise(track: Track, p: int, noise: Noise) -> float:
    """Minus the log p-value of a run from p that leaps clear of all that went before, or 0.

    That RUN readings all lie beyond k of n others has an exact rank p-value, whatever was learned.
    Wander would break it, but nothing wanders by a good share of its whole range in one reading.
    """
    if p < BEFORE_DEAD or p + RUN > track.count:
        return 0.0
    readings, sign = track.readings, math.copysign(1.0, move(track, p))
    (reached, edge), low, high = _range(track, p - SHORTEST, SHORTEST, sign), math.inf, -math.inf
    for q in range(p, p + RUN):
        low, high = min(low, sign * readings[q].value), max(high, sign * readings[q].value)
        if low - edge <= max(CLEAR * (high - low), ONE * noise.creep):
            return 0.0
    history = min(p, HISTORY if high > low else BEFORE_DEAD)
    count, beyond, chance = min(history, SAMPLE), 0, 2.0
    for i in range(count):
        track.spare[i] = sign * readings[p - 1 - i * history // count].value
        beyond += track.spare[i] >= low
    bottom = select(track.spare, count, int(ENDS * count))
    top = max(reached, select(track.spare, count, count - 1 - int(ENDS * count)))
    wandered = IN_A_GAP * math.sqrt(gap_variance(track, p, 1, noise))
    if low - max(top, edge) <= max(CLEAR * (top - bottom), wandered):
        return 0.0
    for i in range(1, RUN + 1):
        chance *= (beyond + i) / (count + i)
    return -math.log(chance)


@inner
def switching_surprise(track: Track, p: int, noise: Noise) -> float:
    """The same for a few readings that lie far from the few before, however busy the channel is."""
    if p <= SIDE or p + SIDE > track.count:
        return 0.0
    # The reading before p may straddle it.
    sign = math.copysign(1.0, track.readings[p].value - track.readings[p - 2].value)
    bottom, top = _range(track, p - 1 - SIDE, SIDE, sign)
    low, high = _range(track, p, SIDE, sign)
    # Where both sides slope its way, as a sensor's that settles do, the two moves between are due.
    slopes = _slope(track, p - 1 - SIDE, sign) * _slope(track, p, sign)
    gap = low - top - 2 * STEEPER * math.sqrt(slopes)
    if gap <= APART * min(top - bottom, high - low) or sign * track.readings[p - 1].value >= low:
        return 0.0
    variance = noise.variance[SIDE_LEVEL] + gap_variance(track, p, SHORTEST, noise)
    return student_surprise(gap, variance, min(FREEDOM, noise.freedom[SIDE_LEVEL]))


@inner
def _slope(track: Track, first: int, sign: float) -> float:
    """The least rise over two moves among a side's readings, for each move; 0 if one falls."""
    least = math.inf
    for q in range(first, first + SIDE - 2):
        least = min(least, sign * (track.readings[q + 2].value - track.readings[q].value) / 2)
    return max(0.0, least)


@inner
def _range(track: Track, first: int, size: int, sign: float) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for q in range(first, first + size):
        value = sign * track.readings[q].value
        low, high = min(low, value), max(high, value)
    return low, high
