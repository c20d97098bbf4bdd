"""A channel's noise model, pooled from surveys of the present stretch and of those around it."""

import math

from bdstream.model.jit import inner
from bdstream.model.noise.survey import (
    RESOLUTION,
    WIDTHS,
    Scratch,
    Surveys,
    resolution,
    survey_contrasts,
    survey_moves,
)
from bdstream.model.noise.trust import level_trust, slope_trust
from bdstream.model.noise.wander import survey_wander
from bdstream.model.robust import median
from bdstream.model.track import SLOPE, Floats, Record, Track, despike, record_type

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
    track: Track, state: Record, first: int, stop: int, survey: Record, scratch: Scratch
) -> None:
    """Survey the readings from `first` to `stop`, and clean them of spikes."""
    kind = state.kind
    survey_moves(track, first, stop, survey, scratch)
    floor = resolution(survey)
    despike(track, state, first, stop, SPIKE * max(survey.jitter, floor), scratch.floats)
    # Sums of equal values differ by their rounding.
    sums = abs(track[stop].total) + abs(track[first].total) + 100 * abs(track[stop - 1].clean)
    survey.rounding = 2e-15 * sums + 1e-150
    floor = max(floor, survey.rounding)
    survey_contrasts(track, first, stop, kind, floor, survey, scratch)
    if kind != SLOPE:
        survey_wander(track, first, stop, floor, survey, scratch)


@inner
def pool(
    surveys: Surveys, kind: int, noise: Record, doubt: float, charge: float, scratch: Floats
) -> None:
    """Make the model for the stretch of `surveys[0]`. The others follow, nearest first.

    `doubt` and `charge` are those of `level_trust`.
    """
    here = surveys[0]
    coarse, signs, report = 0, 0.0, 0.0
    for survey in surveys:
        if survey.flickers + survey.climbs > 0:
            scratch[coarse] = survey.quantum
            coarse, signs = coarse + 1, signs + survey.flickers + survey.climbs
    for survey in surveys[:RECENT]:
        report = max(report, survey.report)
    floor = max(here.rounding, report, RESOLUTION * median(scratch, coarse) if signs >= 2 else 0.0)

    noise.spacing, noise.drift, noise.jitter = here.spacing, here.drift, max(here.jitter, floor)
    _pool_variances(surveys[:RECENT], kind, floor, noise, scratch)
    if kind == SLOPE:
        noise.trust = slope_trust(surveys, noise)
    else:
        # Copies of a held value are no independent readings.
        noise.trust = 0.0 if report > 0 else level_trust(surveys, doubt, charge, 1.0)


@inner
def _pool_variances(
    surveys: Surveys, kind: int, floor: float, noise: Record, scratch: Floats
) -> None:
    for level in range(WIDTHS):
        cap = _variance_cap(surveys, level, scratch)
        total = spans = 0.0
        for survey in surveys:
            total += survey.spans[level] * min(survey.variance[level] * survey.calm**2, cap)
            spans += survey.spans[level]
        # One wild stretch is soon forgotten, but counts in full while it is the present one.
        here = surveys[0]
        root = math.sqrt(here.spans[level])
        present = here.variance[level] * here.calm**2 * root / (root + 6)
        if kind == SLOPE and len(surveys) > 1:
            present = 0.0  # a turn is too gradual for a survey to leave out
        variance, freedom = max(total / max(spans, 1.0), present), 0.4 * spans
        if level > (kind == SLOPE):
            white = noise.variance[level - 1] / 2
            if kind == SLOPE and variance < 2 * white:
                # Turns spoil most wide spans, so the narrower ones vouch for them.
                freedom = max(freedom, 0.75 * noise.freedom[level - 1])
            elif spans < 3:
                variance, freedom = max(variance, 8 * white), 4.0
            # Few spans can be quiet by chance. Many can show that a cycling load averages out.
            variance = max(variance, white / 2 if spans >= 12 and kind != SLOPE else white)
        noise.variance[level] = max(variance, floor * floor)
        noise.freedom[level] = max(freedom, 1.0)


@inner
def _variance_cap(surveys: Surveys, level: int, scratch: Floats) -> float:
    """The most that a survey's variance counts for: a busy evening must not deafen the night."""
    count, cap = 0, math.inf
    for survey in surveys:
        if survey.spans[level] > 0:
            scratch[count] = variance = survey.variance[level] * survey.calm**2
            cap = min(cap, (4 + 100 / survey.spans[level]) * variance) if variance > 0 else cap
            count += 1
    return min(cap, 4 * median(scratch, count)) if count else 0.0
