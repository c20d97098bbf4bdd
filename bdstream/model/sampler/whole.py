"""The fast sampler on a whole recording: learn the noise, seed the chain, sample, and settle."""

import math

from bdstream.arrays import Flags, Floats
from bdstream.compiled.jit import inner, kernel
from bdstream.model.evidence.hints import is_large, mark_hints
from bdstream.model.evidence.local import first_level, last_level, local_surprise
from bdstream.model.noise.pooling import POOLED, pool
from bdstream.model.noise.survey import take_survey
from bdstream.model.noise_state import LEVELS
from bdstream.model.sampler.chain import Chain
from bdstream.model.sampler.columns import column_of, probe_column
from bdstream.model.sampler.prior import tally
from bdstream.model.sampler.sweep import crowd, sweep
from bdstream.model.segments import divide
from bdstream.model.stairs import fit_stairs, stride_of
from bdstream.model.track import SHORTEST, SLOPE, Track, append, noise_at, segment_at, stop_of

# About how many readings a survey covers, and the fewest from which noise can be learned.
STRETCH, FEWEST_READINGS = 512, 2 * SHORTEST
# A few hundred readings cannot tell many small steps from a walk under noise. A recording is taken
# to have steps, by these log odds once it has that many readings.
STEPS_EXPECTED, AMBIGUOUS = 11.0, 300
# The first sweep has not yet counted the changes, so it keeps a seed down to these log odds.
LENIENT = -3.0
# The surprise at which a hint is a seed.
SEED = 10.0
# Greedy sweeps at the end, which take the chain to the likeliest changes nearby.
SETTLING = 2


@kernel
def prepare(track: Track, values: Floats, times: Floats, held: Flags, rivals: int) -> None:
    """Fill a track, learn its noise, and give it its first changes.

    `rivals` is how many channels are seeded so. With none, this one starts without a change.
    """
    for row in range(len(values)):
        append(track, values[row], row, times[row], held[row])
    if track.count >= FEWEST_READINGS:
        _learn_noise(track)
    elif track.is_learned or track.count <= 2:
        return
    track.first, track.noise[0].trust = 0, track.noise[0].trust if track.is_learned else 1.0
    if rivals and track.count >= FEWEST_READINGS and track.kind != SLOPE:
        for level in range(first_level(track), LEVELS):
            _seed_from_contrasts(track, level)
        _seed_from_stairs(track, rivals)
    for stop in range(1, track.count + 1 if track.is_learned else 0):
        mark_hints(track, stop, stop)


@inner
def _learn_noise(track: Track) -> None:
    """Survey each stretch. The first POOLED surveys are room for those nearest to one of them."""
    surveys, stretch = track.surveys, track.stretch
    doubt = -STEPS_EXPECTED * min(1.0, track.count / AMBIGUOUS)
    stretches = max(1, min(len(track.noise), (track.count + stretch // 2) // stretch))
    for index in range(stretches):
        stop = track.count if index == stretches - 1 else (index + 1) * stretch
        take_survey(track, index * stretch, stop, 0.0, surveys[POOLED + index])
    for index in range(len(track.noise)):
        here, taken = min(index, stretches - 1), 0
        for step in range(2 * POOLED):
            other = here + (step + 1) // 2 * (1 if step & 1 else -1)
            if 0 <= other < stretches and taken < POOLED:
                surveys[taken], taken = surveys[POOLED + other], taken + 1
        pool(track, 0, taken, doubt, track.noise[index])


@inner
def _seed_from_contrasts(track: Track, level: int) -> None:
    """Start with a change at each plain contrast, since a sweep makes just one in a segment."""
    width, side = 1 << level, max(1 << level, SHORTEST)
    # From right to left, so that each new segment is short.
    p, peak, most = track.count - side, -1, SEED
    while p >= side or peak >= 0:
        if peak - p >= side:
            divide(track, peak)
            peak, most = -1, SEED
        if p >= side and is_large(track, p, level) and level <= last_level(noise_at(track, p)):
            start, stop, noise = track.readings[p].start, stop_of(track, p), noise_at(track, p)
            if min(p - start, stop - p) >= side:
                found = local_surprise(track, start, p, stop, noise, 0.0)
                peak, most = (p, found) if found > most else (peak, most)
        p -= stride_of(width)


@inner
def _seed_from_stairs(track: Track, rivals: int) -> None:
    """Add least-squares steps wherever the channel is steady."""
    index = len(track.noise)
    while index > 0:
        stop, variance = min(track.count, index * track.stretch), 0.0
        while index > 0 and track.noise[index - 1].trust > 0:
            index, variance = index - 1, max(variance, track.noise[index - 1].variance[0] / 2)
        start, index = index * track.stretch, index - 1
        # At this penalty noise alone gives a step or so, however large the recording.
        penalty = 2 * (math.log(track.count) + crowd(rivals)) * variance
        for i in range(fit_stairs(track, start, stop, penalty) - 2 if start < stop else 0, 0, -1):
            p = track.whole[i]
            if min(p - track.readings[p].start, stop_of(track, p) - p) >= SHORTEST:
                divide(track, p)


@kernel
def sample(chain: Chain, sweeps: int) -> None:
    """Sample, leaving each site's posterior mass, and end on the likeliest changes nearby."""
    for now in range(1 + sweeps + SETTLING):
        # Counted at once, the seeds would teach the prior that every channel changes alone.
        chain.now, chain.is_greedy, chain.is_learning = now, not 0 < now <= sweeps, now > 0
        chain.bar = 0.0 if now else LENIENT
        for channel in range(len(chain.tracks)):
            track, p = chain.tracks[channel], 0
            while p < track.count:
                if now == 1 and p:
                    tally(chain.prior, 1 / probe_column(chain, column_of(track, p)))
                segment_at(track, p).is_searched, p = False, stop_of(track, p)
        sweep(chain)
