"""The evidence for a change at one site of a track, given the track's other changes."""

import math

from bdstream.compiled.jit import inner
from bdstream.model.bends import likeliest_bend, line_gain, line_variance
from bdstream.model.evidence.bursts import FAR, move_variance
from bdstream.model.evidence.clear import record_surprise, switching_surprise
from bdstream.model.evidence.hints import is_sharp
from bdstream.model.evidence.local import local_surprise
from bdstream.model.evidence.ranktest import EXACT, log_p_value, normal_surprise
from bdstream.model.noise_state import Noise
from bdstream.model.segments import rank
from bdstream.model.stairs import step_gain
from bdstream.model.track import SLOPE, Track, noise_at, stop_of, total

# The surprise from which a segment test is checked against the noise, and a change is plain.
NOTABLE, PLAIN = 5.0, 20.0
# What a plain change gains by lying where one reading leaps from the last.
SHARP = 5.0
# A side is louder than usual if its variance is so by this many errors of its estimate.
LOUDER = 12.0
# It is then taken to be louder still by this factor, since the estimate is rough.
CAUTION = 1.6
# However loud a long side is, the variance of its ranks is at most this many times the usual.
WIDEST_RANKS = 3.0


@inner
def surprise(track: Track, p: int) -> float:
    """Minus the log p-value for a change at p: the strongest test's. -inf if there can be none."""
    if p < track.first or p >= track.count:
        return -math.inf
    start, stop = track.readings[p].start, stop_of(track, p)
    if min(p - start, stop - p) < 1 << track.shift:
        return -math.inf
    noise = noise_for(track, p)
    best = _segment_surprise(track, start, p, stop, noise) if noise.trust > 0 else 0.0
    if not track.is_learned:
        return best
    if track.kind != SLOPE and best < PLAIN:
        best = max(best, max(record_surprise(track, p, noise), switching_surprise(track, p, noise)))
    if track.kind != SLOPE or noise.trust == 0:
        best = local_surprise(track, start, p, stop, noise, best)
    # Ranks cannot tell a steep step's first reading from the highest one before it.
    return best + SHARP if best > PLAIN and is_sharp(track, p) else best


@inner
def noise_for(track: Track, p: int) -> Noise:
    """The model for a site. A slope's sites are compared by z-scores, which must share one."""
    is_slope = track.kind == SLOPE
    return noise_at(track, (track.readings[p].start + stop_of(track, p)) >> 1 if is_slope else p)


@inner
def _segment_surprise(track: Track, start: int, p: int, stop: int, noise: Noise) -> float:
    """The paper's test between the two sides, or for a slope that of `bends`."""
    rank(track, start)
    if track.kind == SLOPE:
        usual = max(line_variance(noise), (EXACT * total(track, start, stop)) ** 2)
        gain = max(0.0, line_gain(track, start, p, stop, usual))
        found = noise.trust * normal_surprise(math.sqrt(gain / usual))
    else:
        usual, gain = noise.variance[0] / 2, step_gain(track, start, p, stop)
        found = -noise.trust * log_p_value(track.readings[p].excess, p - start, stop - p)
    if not track.is_learned or found < NOTABLE:
        return found
    # The test is too eager if its shorter side is the noisier. Welch's then has the last word.
    size = min(FAR, min(p - start, stop - p))
    first = stop - size if stop - p < p - start else start
    variance = move_variance(track, first + 1, first + size, noise.drift) / 2
    if variance <= usual * (1 + LOUDER / math.sqrt(size)):
        return found
    # However loud the side, each reading beyond the other's median halves the chance.
    least = found * math.log(2) / (1 + math.log((stop - start) / min(p - start, stop - p)))
    least = max(least, found * size / FAR / WIDEST_RANKS)
    return min(found, max(least, normal_surprise(math.sqrt(gain / variance / CAUTION))))


@inner
def likeliest_site(track: Track, first: int, last: int) -> int:
    """Where a trusted segment test peaks, from `first` to `last` of one segment."""
    start, stop = track.readings[first].start, stop_of(track, first)
    rank(track, start)
    if track.kind == SLOPE:
        variance = line_variance(noise_for(track, first))
        return likeliest_bend(track, start, stop, first, last, variance)
    best, best_square, best_sizes = first, 0.0, 1.0
    for p in range(first, last + 1):
        square, sizes = track.readings[p].excess ** 2, float(p - start) * (stop - p)
        if square * best_sizes > best_square * sizes:
            best, best_square, best_sizes = p, square, sizes
    return best
