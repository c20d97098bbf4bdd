"""Measurements of how one stretch of a track behaves. `pooling` makes a model of them."""

import math

from bdstream.compiled.jit import inner
from bdstream.model.noise.quanta import resolution, survey_quanta
from bdstream.model.noise.wander import survey_lines, survey_stairs
from bdstream.model.noise_state import LEVELS, Survey
from bdstream.model.robust import median, usual_size
from bdstream.model.spikes import despike
from bdstream.model.track import SLOPE, Track, contrast, elapsed, move, total

# Pace and drift are the medians over this many parts of the stretch, which ignore gaps and steps.
PARTS = 9
# A perfect ramp's moves differ only by their rounding. Its jitter counts as this share of one.
SMOOTHEST = 1e-3
# The calmest parts are looked for in blocks of this many readings.
BLOCK = 24
# In even noise a move that is cut off at the jitter averages 0.63 of it. A block gives under EVEN
# only by rare chance. Cutting hides how much calmer it is, which the power makes up for.
EVEN, CALM_POWER = 0.25, 4.0
# In usual sizes: a contrast that is a change, so that wider spans which hold it are left out.
CHANGE = 5.0
# The relative error of a sum, and the least error whose square is still a number.
EPSILON, TINY = 2e-15, 1e-150


@inner
def take_survey(track: Track, first: int, stop: int, charge: float, survey: Survey) -> None:
    """Survey the readings from `first` to `stop`, and clean them of spikes.

    `charge` is what each small change that a steady channel would need adds to the odds of wander.
    """
    _survey_pace(track, first, stop, survey)
    survey_quanta(track, first, stop, survey)
    floor, count = resolution(survey), stop - first - 1
    for i in range(count):
        track.floats[i] = abs(move(track, first + 1 + i) - survey.drift)
    survey.jitter = usual_size(track.floats, count, floor, track.spare)
    survey.jitter = max(survey.jitter, SMOOTHEST * abs(survey.drift))
    # A slope's moves differ from part to part by its bends, and not by its noise.
    calm = 1.0 if track.kind == SLOPE else _calm_share(track, first, stop, survey)
    despike(track, first, stop, max(survey.jitter, floor))
    # Sums of equal values differ by their rounding.
    sums = abs(total(track, 0, first)) + abs(total(track, 0, stop))
    survey.rounding = TINY + EPSILON * (sums + (1 << LEVELS) * abs(track.origin))
    floor = max(floor, survey.rounding)
    _survey_contrasts(track, first, stop, floor, survey)
    if track.kind == SLOPE:
        survey_lines(track, first, stop, floor, survey)
    else:
        survey_stairs(track, first, stop, floor, charge, survey)
    for level in range(LEVELS):
        survey.variance[level] *= calm


@inner
def _survey_pace(track: Track, first: int, stop: int, survey: Survey) -> None:
    moves, readings = stop - first - 1, track.readings
    parts, rising, falling = min(moves, PARTS), 0, 0
    for i in range(parts):
        p, q = first + i * moves // parts, first + (i + 1) * moves // parts
        track.spare[i] = elapsed(track, p, p + 1)
        track.floats[i] = (readings[q].value - readings[p].value) / (q - p)
        rising, falling = rising + (track.floats[i] > 0), falling + (track.floats[i] < 0)
    survey.readings, survey.spacing = stop - first, median(track.spare, parts)
    survey.drift = median(track.floats, parts) if max(rising, falling) >= parts - 1 else 0.0


@inner
def _calm_share(track: Track, first: int, stop: int, survey: Survey) -> float:
    """The variance in the calmest parts as a share of the usual. The local test sees to bursts."""
    calmest = second = math.inf
    jitter = survey.jitter
    for start in range(first + 1, stop - BLOCK + 1, BLOCK):
        sizes = 0.0
        for p in range(start, start + BLOCK):
            # A repeat is no calm, but a move below the resolution.
            size = abs(move(track, p) - survey.drift) if move(track, p) else jitter / 2
            sizes += min(size, jitter)
        calmest, second = min(calmest, sizes), min(second, max(calmest, sizes))
    return min(1.0, second / (EVEN * BLOCK * jitter)) ** CALM_POWER if jitter > 0 else 1.0


@inner
def _survey_contrasts(track: Track, first: int, stop: int, floor: float, survey: Survey) -> None:
    """The contrast's variance at each width, at every half width: a robust Allan variance."""
    sizes, spoilt, blocks, stride = track.floats, track.whole, stop - first, 1
    for block in range(blocks):
        spoilt[block] = False
    for level in range(LEVELS):
        width, count = 1 << level, 0
        if width > 2 * stride:
            blocks, stride = blocks >> 1, 2 * stride
            for block in range(blocks):
                spoilt[block] = spoilt[2 * block] | spoilt[2 * block + 1]
        side = width // stride
        last = blocks - side if width > 1 or track.kind != SLOPE else 0
        for block in range(side, last + 1):
            sizes[count] = abs(contrast(track, first + block * stride, width, survey.drift))
            outer = spoilt[block - side] | spoilt[block + side - 1]
            count += 1 - (spoilt[block - 1] | spoilt[block] | outer)
        least = floor / math.sqrt(width)
        size = usual_size(sizes, count, least, track.spare) if count else math.inf
        survey.variance[level], survey.spans[level] = size * size if count else 0.0, count
        large = CHANGE * max(size, floor)
        for block in range(side, last + 1):
            p = first + block * stride
            spoilt[block] |= abs(contrast(track, p, width, survey.drift)) > large
