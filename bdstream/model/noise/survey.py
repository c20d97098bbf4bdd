"""Measurements of how one stretch of a track behaves. `noise` pools them into a model."""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from bdstream.model.jit import inner
from bdstream.model.robust import median, usual_size
from bdstream.model.stairs import Edges
from bdstream.model.track import (
    SHORTEST,
    SLOPE,
    Floats,
    Record,
    Track,
    contrast,
    elapsed,
    record_type,
)

# Contrasts are taken at widths of 1, 2, 4 ... 128 readings a side.
WIDTHS = 8
# In quanta: no contrast is taken to be more exact than this.
RESOLUTION = 0.42
BLOCK = 24
# A value that repeats for this many readings has lasted. Noise seldom does that off its middle.
LASTING = 8
# And one that repeats for this many has stopped saying anything about the noise.
NIGHT = 32

SURVEY = record_type(
    ("readings", "f8"),
    ("spacing", "f8"),  # the usual time between readings
    ("drift", "f8"),  # the steady part of the move from one reading to the next
    ("jitter", "f8"),  # the usual size of the rest of that move
    ("calm", "f8"),  # that size in the calmest parts, as a share of it
    ("pairs", "f8"),  # of neighbouring moves
    ("onward", "f8"),  # how many of those go the same way: a third, if the readings are independent
    ("quantum", "f8"),  # where readings often repeat: the usual move when they do not
    ("flickers", "f8"),  # moves of one quantum that were soon undone
    ("climbs", "f8"),  # moves of one quantum that continue a long run of them
    ("settles", "f8"),  # moves of one quantum between values that both lasted
    ("lowest", "f8"),  # of the values that lasted
    ("highest", "f8"),
    ("report", "f8"),  # where values are held: the usual size of a fresh reading's move
    ("rounding", "f8"),  # what arithmetic alone can put into a contrast
    ("variance", "f8", (WIDTHS,)),  # of the contrast at each width, away from large changes
    ("spans", "f8", (WIDTHS,)),  # how many contrasts back each variance
    ("correlation", "f8"),  # between neighbouring residuals of the stairs
    ("stairs", "f8"),  # how many steps the stairs have
    ("small_stairs", "f8"),  # and how many of them are not beyond doubt
    ("leaning", "f8"),  # summed over those: the z-score of the slope on both sides, their way
    ("gliding", "f8"),  # the log odds of a gliding level against those steps
    ("moving", "f8"),  # and against a level that never moves
)
Surveys = NDArray[Any]


class Scratch(NamedTuple):
    """Working space, each array at least twice as long as a track."""

    floats: Floats
    whole: Edges


@inner
def survey_moves(track: Track, first: int, stop: int, survey: Record, scratch: Scratch) -> None:
    """Measure the moves from one reading to the next."""
    moves, count = scratch.floats, stop - first - 1
    samples = min(count, 15)
    for i in range(samples):
        p = first + i * count // samples
        moves[i] = elapsed(track, p, p + 1)
    survey.readings, survey.spacing = stop - first, median(moves, samples)

    # The median of a few long strides ignores steps, and nearly all of the noise.
    strides = min(count, 9)
    for i in range(strides):
        p, q = first + i * count // strides, first + (i + 1) * count // strides
        moves[i] = (track[q].value - track[p].value) / (q - p)
    drift = median(moves, strides)
    agreeing = 0
    for i in range(strides):
        agreeing += moves[i] * drift > 0
    survey.drift = drift if agreeing >= strides - 1 else 0.0

    moved = held = onward = pairs = last_way = 0
    for p in range(first + 1, stop):
        move = track[p].value - track[p - 1].value
        way = int(move > 0) - int(move < 0)
        moves[moved] = abs(move)
        moved, held = moved + abs(way), held + track[p].held
        pairs, onward, last_way = pairs + abs(way * last_way), onward + (way * last_way > 0), way
    survey.pairs, survey.onward = pairs, onward
    # Means of coarse readings move by fractions of a quantum, so the smallest move will not do.
    coarse = 0 < moved < 0.85 * count
    survey.quantum = median(moves, moved) if coarse else math.inf
    survey.flickers = survey.climbs = survey.settles = 0
    if coarse:
        _survey_quanta(track, first, stop, survey)
    for i in range(count):
        moves[i] = track[first + i + 1].value - track[first + i].value - survey.drift
    count = _without_silence(moves, count)
    survey.jitter = usual_size(moves, count, resolution(survey))
    survey.calm = _calm_share(moves, count, survey.jitter)
    survey.report = _usual_report(track, first, stop, moves) if 4 * held > stop - first else 0.0


@inner
def _without_silence(values: Floats, count: int) -> int:
    """Drop long runs of zeros, unless little else is left: a solar panel's night is no noise."""
    moving = 0
    for i in range(count):
        moving += values[i] != 0
    if moving == count or 5 * moving < count:
        return count
    kept = run = 0
    for i in range(count):
        run = run + 1 if values[i] == 0 else 0
        values[kept] = values[i]
        kept += run <= 6
    return kept


@inner
def _flag_nights(track: Track, first: int, stop: int, flags: Edges) -> None:
    """Flag the readings deep in a long run of one value, unless little else is left."""
    run = moving = 0
    for p in range(first, stop):
        run = run + 1 if p > first and track[p].value == track[p - 1].value else 0
        flags[p - first], moving = run >= NIGHT, moving + (run == 0)
    if 5 * moving < stop - first:
        flags[: stop - first] = 0


@inner
def _calm_share(moves: Floats, count: int, jitter: float) -> float:
    """1 if the noise is even, and less if it comes in bursts. The local test sees to those."""
    calmest = second = math.inf
    for first in range(0, count - BLOCK + 1, BLOCK):
        total = 0.0
        for i in range(first, first + BLOCK):
            total += min(abs(moves[i]), jitter) if moves[i] else jitter / 2
        calmest, second = min(calmest, total), min(second, max(calmest, total))
    # In even noise the mean of these is 0.63 jitters, and under half of that only by rare chance.
    return min(1.0, second / (0.3 * BLOCK * jitter)) ** 1.5 if jitter > 0 else 1.0


@inner
def resolution(survey: Record) -> float:
    """How exact a contrast can be, if the readings flicker between neighbouring values."""
    return RESOLUTION * survey.quantum if survey.flickers >= 2 else 0.0


@inner
def _survey_quanta(track: Track, first: int, stop: int, survey: Record) -> None:
    """Tell a sensor's resolution from on/off steps, which neither flicker nor climb."""
    last_move, last_position, run, settled = 0.0, first, 0, math.inf
    survey.lowest, survey.highest = math.inf, -math.inf
    for p in range(first + 1, stop):
        value = track[p].value
        move = value - track[p - 1].value
        if move == 0:
            if p - last_position == LASTING - 1:
                survey.settles += 0 < abs(value - settled) < 1.5 * survey.quantum
                survey.lowest, survey.highest = (
                    min(survey.lowest, value),
                    max(survey.highest, value),
                )
                settled = value
            continue
        if abs(move) > 1.5 * survey.quantum:
            move, run = 0.0, 0
        elif move * last_move > 0:
            run += 1
            survey.climbs += run >= 4 or SHORTEST <= p - last_position < 2 * LASTING
        else:
            run = 1
            survey.flickers += last_move != 0 and p - last_position < SHORTEST
        last_move, last_position = move, p


@inner
def _usual_report(track: Track, first: int, stop: int, moves: Floats) -> float:
    """The noise among fresh readings. A device that returns to a recent level is not noisy."""
    count = 0
    one = two = three = math.inf
    for p in range(first, stop):
        if track[p].held:
            continue
        value = track[p].value
        if two < math.inf:
            moves[count] = min(abs(value - one), abs(value - two), abs(value - three))
            count += 1
        one, two, three = value, one, two
    if count >= 3:
        return 2 * usual_size(moves, count, 0.0)
    # A young track's first few readings are all that it knows of its noise.
    return abs(one - two) if two < math.inf and stop - first < 128 else 0.0


@inner
def survey_contrasts(
    track: Track, first: int, stop: int, kind: int, floor: float, survey: Record, scratch: Scratch
) -> None:
    """The contrast's variance at each width: a robust Allan variance, not below `floor`.

    A large contrast at one width is a change, and wider spans that hold it are left out.
    """
    values, changed = scratch
    blocks, stride = stop - first, 1
    _flag_nights(track, first, stop, changed)
    for level in range(WIDTHS):
        width = 1 << level
        survey.variance[level] = survey.spans[level] = 0
        if width > 2 * stride:
            blocks, stride = blocks // 2, 2 * stride
            for block in range(blocks):
                changed[block] = changed[2 * block] | changed[2 * block + 1]
        if kind == SLOPE and width == 1:
            continue
        side, count = width // stride, 0
        trend = 0.0 if kind == SLOPE else survey.drift * width
        for block in range(side, blocks - side + 1):
            holds_change = changed[block - 1] | changed[block]
            if not holds_change | changed[block - side] | changed[block + side - 1]:
                values[count] = abs(contrast(track, first + block * stride, width, kind) - trend)
                count += 1
        if count == 0:
            continue
        count = _without_silence(values, count) if level < 4 else count
        size = usual_size(values, count, floor / math.sqrt(width))
        survey.variance[level], survey.spans[level] = size * size, count
        large = 5 * max(size, floor)
        for block in range(side, blocks - side + 1):
            if abs(contrast(track, first + block * stride, width, kind) - trend) > large:
                changed[block] = 1
