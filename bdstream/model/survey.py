"""Measurements of how one stretch of a track behaves. `noise` pools them into a model."""

from typing import NamedTuple

import numpy as np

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

SURVEY = record_type(
    ("readings", "f8"),
    ("spacing", "f8"),  # the usual time between readings
    ("drift", "f8"),  # the steady part of the move from one reading to the next
    ("jitter", "f8"),  # the usual size of the rest of that move
    ("quantum", "f8"),  # the smallest move
    ("flickers", "f8"),  # moves of one quantum that were soon undone
    ("climbs", "f8"),  # moves of one quantum that continue a long run of them
    ("report", "f8"),  # where values are held: the usual size of a fresh reading's move
    ("rounding", "f8"),  # what arithmetic alone can put into a contrast
    ("variance", "f8", (WIDTHS,)),  # of the contrast at each width, away from large changes
    ("spans", "f8", (WIDTHS,)),  # how many contrasts back each variance
    ("correlation", "f8"),  # between neighbouring residuals of the stairs
    ("stairs", "f8"),  # how many small steps the stairs have
    ("leaning", "f8"),  # summed over those: the z-score of the slope on both sides, their way
    ("gliding", "f8"),  # the log odds of a gliding level against those steps
)


class Scratch(NamedTuple):
    """Working space, each array at least as long as a track."""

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

    total, quantum, held = 0.0, np.inf, 0
    for i in range(count):
        move = track[first + i + 1].value - track[first + i].value
        moves[i] = move - survey.drift
        total += abs(moves[i])
        quantum = min(quantum, abs(move) if move != 0 else np.inf)
        held += track[first + i].held
    survey.jitter = usual_size(moves, count, 1.25 * total / count)
    survey.quantum, survey.flickers, survey.climbs = quantum, 0, 0
    if quantum > 0.2 * survey.jitter:
        _survey_quanta(track, first, stop, survey)
    survey.report = _usual_report(track, first, stop, moves) if 4 * held > count else 0.0


@inner
def _survey_quanta(track: Track, first: int, stop: int, survey: Record) -> None:
    """Tell a sensor's resolution from an on/off channel's steps: those neither flicker nor climb."""
    last_move, last_position, run = 0.0, first, 0
    for p in range(first + 1, stop):
        move = track[p].value - track[p - 1].value
        if move == 0:
            continue
        if abs(move) > 1.5 * survey.quantum:
            move, run = 0.0, 0
        elif move * last_move > 0:
            run += 1
            survey.climbs += run >= 4
        else:
            run = 1
            survey.flickers += last_move != 0 and p - last_position < SHORTEST
        last_move, last_position = move, p


@inner
def _usual_report(track: Track, first: int, stop: int, moves: Floats) -> float:
    """The noise among fresh readings. A device that returns to a recent level is not noisy."""
    count, total = 0, 0.0
    one = two = three = np.inf
    for p in range(first, stop):
        if track[p].held:
            continue
        value = track[p].value
        if two < np.inf:
            moves[count] = min(abs(value - one), abs(value - two), abs(value - three))
            total += moves[count]
            count += 1
        one, two, three = value, one, two
    return 2 * usual_size(moves, count, total / count) if count >= 3 else 0.0


@inner
def survey_contrasts(
    track: Track, first: int, stop: int, kind: int, floor: float, survey: Record, scratch: Scratch
) -> None:
    """The contrast's variance at each width: a robust Allan variance, not below `floor`.

    A large contrast at one width is a change, and wider spans that hold it are left out.
    """
    values, changed = scratch
    blocks, stride = stop - first, 1
    changed[:blocks] = 0
    for level in range(WIDTHS):
        width = 1 << level
        survey.variance[level] = survey.spans[level] = 0
        if width > 2 * stride:
            blocks, stride = blocks // 2, 2 * stride
            for block in range(blocks):
                changed[block] = changed[2 * block] | changed[2 * block + 1]
        if kind == SLOPE and width == 1:
            continue
        side, count, total = width // stride, 0, 0.0
        trend = 0.0 if kind == SLOPE else survey.drift * width
        for block in range(side, blocks - side + 1):
            holds_change = changed[block - 1] | changed[block]
            if not holds_change | changed[block - side] | changed[block + side - 1]:
                values[count] = abs(contrast(track, first + block * stride, width, kind) - trend)
                total += values[count]
                count += 1
        if count == 0:
            continue
        # A turn spoils a large share of the spans, which only the median withstands.
        guess = 1.5 * median(values, count) if kind == SLOPE else 1.25 * total / count
        size = usual_size(values, count, guess)
        survey.variance[level], survey.spans[level] = size * size, count
        large = 5 * max(size, floor)
        for block in range(side, blocks - side + 1):
            if abs(contrast(track, first + block * stride, width, kind) - trend) > large:
                changed[block] = 1
