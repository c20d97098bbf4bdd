"""A channel's noise model, pooled from surveys of the present stretch and of those around it."""

import math
from typing import Any

from numpy.typing import NDArray

from bdstream.model.jit import inner
from bdstream.model.robust import median
from bdstream.model.survey import (
    RESOLUTION,
    WIDTHS,
    Scratch,
    resolution,
    survey_contrasts,
    survey_moves,
)
from bdstream.model.track import SLOPE, Floats, Record, Track, despike, record_type
from bdstream.model.wander import survey_wander

Surveys = NDArray[Any]

NOISE = record_type(
    ("trust", "f8"),  # the power to which a segment's p-value is raised: 0 if the channel wanders
    ("spacing", "f8"),
    ("drift", "f8"),
    ("jitter", "f8"),
    ("variance", "f8", (WIDTHS,)),  # of the contrast at each width
    ("freedom", "f8", (WIDTHS,)),  # each variance's degrees of freedom
)

FEWEST_READINGS = 8
# In jitters: how far a reading must lie from its neighbours to be a spike.
SPIKE = 2.5
# Sizes follow the last few surveys; whether the channel wanders is judged on them all.
RECENT, POOLED = 6, 16


@inner
def take_survey(
    track: Track, count: int, first: int, stop: int, kind: int, survey: Record, scratch: Scratch
) -> None:
    """Survey the readings from `first` to `stop`, and clean them of spikes."""
    survey_moves(track, first, stop, survey, scratch)
    floor = resolution(survey)
    despike(track, count, first, stop, SPIKE * max(survey.jitter, floor), scratch.floats)
    # Sums of equal values differ by their rounding.
    survey.rounding = 1e-9 * (abs(track[stop].total) + abs(track[first].total)) / count + 1e-150
    floor = max(floor, survey.rounding)
    survey_contrasts(track, first, stop, kind, floor, survey, scratch)
    if kind != SLOPE:
        survey_wander(track, first, stop, floor, survey, scratch)


@inner
def pool(surveys: Surveys, kind: int, noise: Record, doubt: float, scratch: Floats) -> None:
    """Make the model for the stretch of `surveys[0]`. The others follow, nearest first.

    `doubt` is added to the log odds that the channel wanders.
    """
    here = surveys[0]
    coarse, signs, climbs, report = 0, 0.0, 0.0, 0.0
    for survey in surveys:
        if survey.flickers + survey.climbs > 0:
            scratch[coarse] = survey.quantum
            coarse, signs = coarse + 1, signs + survey.flickers + survey.climbs
            climbs += survey.climbs
    for survey in surveys[:RECENT]:
        report = max(report, survey.report)
    floor = max(here.rounding, report, RESOLUTION * median(scratch, coarse) if signs >= 2 else 0.0)

    noise.spacing, noise.drift, noise.jitter = here.spacing, here.drift, max(here.jitter, floor)
    _pool_variances(surveys[:RECENT], kind, floor, noise, scratch)
    wanders = kind == SLOPE or climbs >= 2 or report > 0
    noise.trust = 0.0 if wanders else _trust(surveys, doubt)


@inner
def _trust(surveys: Surveys, doubt: float) -> float:
    readings = correlation = stairs = leaning = gliding = 0.0
    # The nearest surveys alone can show a new wander, which the whole history would hide.
    for index, survey in enumerate(surveys):
        readings += survey.readings
        correlation += survey.correlation * survey.readings
        stairs += survey.stairs
        leaning += survey.leaning
        gliding += max(survey.gliding, -4.0)
        margin = 1.0 if index == len(surveys) - 1 else 2.0
        odds = doubt + gliding + 0.3 * leaning + 0.07 * max(0.0, correlation - 0.04 * readings)
        if (
            correlation > 0.1 * readings + (1 + margin) * math.sqrt(readings)
            or leaning > (1.5 + margin) * math.sqrt(stairs)
            or odds > 2.5 * margin**3
        ):
            return 0.0
    # A correlation too slight for that still inflates the variance of a sum.
    return 1 / (1 + 3 * max(0.0, correlation / readings - 1 / math.sqrt(readings)))


@inner
def _pool_variances(
    surveys: Surveys, kind: int, floor: float, noise: Record, scratch: Floats
) -> None:
    for level in range(WIDTHS):
        count = 0
        for survey in surveys:
            if survey.spans[level] > 0:
                scratch[count] = survey.variance[level] * survey.calm**2
                count += 1
        # One wild stretch is soon forgotten, but counts in full while it is the present one.
        cap = 4 * median(scratch, count) if count else 0.0
        total = spans = 0.0
        for survey in surveys:
            total += survey.spans[level] * min(survey.variance[level] * survey.calm**2, cap)
            spans += survey.spans[level]
        here = surveys[0]
        present = here.variance[level] * here.calm**2 / (1 + 6 / math.sqrt(here.spans[level]))
        variance, freedom = max(total / max(spans, 1.0), present), 0.4 * spans
        if level > (kind == SLOPE):
            white = noise.variance[level - 1] / 2
            if kind == SLOPE and variance < 2 * white:
                # Turns spoil most wide spans, so the narrower ones vouch for them.
                freedom = max(freedom, 0.75 * noise.freedom[level - 1])
            elif spans < 3:
                variance, freedom = max(variance, 8 * white), 4.0
            variance = max(variance, white)
        noise.variance[level] = max(variance, floor * floor)
        noise.freedom[level] = max(freedom, 1.0)
