"""Hints: where a test is worth making. They cost a few additions, and decide nothing."""

from bdstream.compiled.jit import inner
from bdstream.model.evidence.clear import RUN, record_surprise
from bdstream.model.evidence.local import first_level, last_level
from bdstream.model.noise_state import LEVELS
from bdstream.model.stairs import step_gain, stride_of
from bdstream.model.track import SHORTEST, SLOPE, Track, contrast, noise_at, segment_at

# The squared z-score past which a contrast is a hint. A change needs about 30.
HINT = 18.0
# A bend has no cheap score, and shows slowly. It is looked for once in this many readings.
BEND_EVERY = 8


@inner
def mark_hints(track: Track, stop: int, count: int) -> bool:
    """Mark the hints whose readings end at `stop`, and return whether there are any.

    The totals must be known up to there. `count` numbers the reading, to space wide contrasts.
    """
    noise, found = noise_at(track, stop - 1), False
    if track.kind == SLOPE and noise.trust > 0:
        return False
    for level in range(first_level(track), last_level(noise) + 1):
        # A contrast of slopes is made of halves.
        stride = stride_of(1 << level - (track.kind == SLOPE))
        if count & (stride - 1) or stop - (2 << level) < track.readings[stop - 1].start:
            break
        if is_large(track, stop - (1 << level), level):
            found = _mark(track, stop - (1 << level))
    # This test needs no totals, so it can go on to the readings that may yet be spikes.
    p = stop + SHORTEST - 1 - RUN
    if (
        track.kind != SLOPE
        and p > 0
        and track.readings[p].start < p
        and record_surprise(track, p, noise)
    ):
        found = _mark(track, p)
    return found


@inner
def stirs(track: Track, stop: int, count: int, wake: float) -> bool:
    """The same for a trusted segment test: whether a step's squared z-score passes `wake`."""
    noise, start, width = noise_at(track, stop - 1), track.readings[stop - 1].start, SHORTEST
    if noise.trust == 0:
        return False
    found = track.kind == SLOPE and count % BEND_EVERY == 0
    reach = 0 if track.kind == SLOPE else min(stop - start, 2 << LEVELS)
    while width < reach and not count & (stride_of(width) - 1):
        found |= 2 * step_gain(track, start, stop - width, stop) > wake * noise.variance[0]
        width *= 2
    segment_at(track, start).is_searched &= not found
    return found


@inner
def _mark(track: Track, p: int) -> bool:
    track.readings[p].is_hint, segment_at(track, track.readings[p].start).is_searched = True, False
    return True


@inner
def is_large(track: Track, p: int, level: int) -> bool:
    noise = noise_at(track, p)
    return contrast(track, p, 1 << level, noise.drift) ** 2 > HINT * noise.variance[level]


@inner
def is_sharp(track: Track, p: int) -> bool:
    """Whether the level leaps at p, by more than it does on either side."""
    if track.kind == SLOPE or not (
        track.is_learned and 1 < p < track.count - 1 and is_large(track, p, 0)
    ):
        return False
    size = abs(contrast(track, p, 1, 0.0))
    return size > abs(contrast(track, p - 1, 1, 0.0)) and size >= abs(
        contrast(track, p + 1, 1, 0.0)
    )
