"""The log odds that a stretch wanders, from what a fit of steps or lines leaves unexplained.

Any curve can be cut into stairs. Three plain signs give them away, and the strongest counts:

- neighbouring residuals correlate (ringing, smoothing, a random walk);
- a move seldom turns back (the same, in a short stretch, where the stairs take up the correlation);
- a straight line does as well as the stairs (a ramp).

Apart from these, a level that glides may predict the readings better than the stairs do (a cycle,
or a walk under noise). Many small steps look much like that, so it has a prior of its own.
"""

import math

from bdstream.compiled.jit import inner
from bdstream.model.bends import SLOPE_VARIANCE, likeliest_bend, line_gain, sum_residuals
from bdstream.model.noise_state import Survey
from bdstream.model.stairs import fit_stairs, step_gain
from bdstream.model.track import SHORTEST, Track, move, total

# In variances of the noise: what a step must gain to be fitted.
FITTED = 12.0
# A step that gains this much, or is that many deviations tall, says nothing of what lies between.
PLAIN, TALL = 300.0, 4.0
# Residuals and z-scores are cut off at this many deviations.
CUT = 3.0
# A sign is weighed against a wander that shows this much of it: a correlation, and a share of the
# moves that go on the way of the last, against the share in white noise.
RINGING, ONWARD, WHITE_ONWARD = 0.3, 0.6, 1 / 3
# The gliding levels are means of the last BRIEFEST readings, of LONGER times as many, and so on.
BRIEFEST, LONGER, MEMORIES = 4, 3, 3
# A curve is a line through the last readings, and a straight line one through many more.
CURVE, STRAIGHT = 30, 250
# A line's cost allows for any slope, while a drift is gentle. This much of it is given back.
GENTLE = 2.5
# The log odds of gliding for each z-score by which the stairs slope the way of their steps.
LEANING = 0.7
# Stairs that all lean by a z-score of 1 are a sign by themselves, against these log odds.
UPRIGHT = 4.0
# Each step costs this much more, for those that were too small to be fitted.
UNFITTED = 0.2
# So many small steps are no sign of gliding: chance fits one, and another may be real.
BY_CHANCE = 2
# For a slope: the times over that a stretch is cut in two, and what a cut must gain.
HALVINGS, BEND = 2, 20.0
# More lines than this are a sign of a curve, each by these log odds.
FEW_LINES, CURVING = 2.5, 2.5


@inner
def survey_stairs(
    track: Track, first: int, stop: int, floor: float, charge: float, survey: Survey
) -> None:
    variance, readings = max(survey.variance[0], floor * floor) / 2, stop - first
    steps, edges = fit_stairs(track, first, stop, FITTED * variance) - 2, track.whole
    squares = products = cost = leaning = level = last_mean = last_lean = 0.0
    small_steps = 0
    for i in range(steps + 1):
        start, end = edges[i], edges[i + 1]
        mean = total(track, start, end) / (end - start)
        for p in range(start, end):
            track.floats[p - start] = total(track, p, p + 1) - mean
        own, lagged, lean = _residuals(track, end - start, variance)
        squares, products, step = squares + own, products + lagged, mean - last_mean
        if i:
            leaning += math.copysign(math.sqrt(0.5), step) * (lean + last_lean)
            gain = step_gain(track, edges[i - 1], start, end) / variance
            if gain < PLAIN and step * step < TALL * TALL * variance:
                # What it takes to state the step's place and size, unless it is not worth that.
                stated = math.log(readings / steps * math.sqrt(gain)) + UNFITTED
                cost += min(stated - math.log1p(2 * variance / (step * step)), gain / 2)
                level, small_steps = level + step, small_steps + 1
        for p in range(start, end):
            track.spare[p - first] = level + track.floats[p - start]
        last_mean, last_lean = mean, lean
    survey.wander = max(_ringing(survey, squares, products, steps + 1), _onward(track, first, stop))
    survey.gliding, survey.steps = 0.0, steps
    if squares > 0:
        cost += (readings * math.log(squares) + math.log(readings)) / 2
        cost += charge * (max(1, small_steps) - BY_CHANCE)
        # Noise alone is given a few steps too, so a level that never moves is also a rival.
        cost = min(cost, _gliding_cost(track, readings, readings, False))
        gliding, memory = _gliding_cost(track, readings, CURVE, True), BRIEFEST
        for _ in range(MEMORIES):
            gliding = min(gliding, _gliding_cost(track, readings, memory, False))
            memory *= LONGER
        survey.wander = max(survey.wander, cost - _gliding_cost(track, readings, STRAIGHT, True))
        survey.gliding = max(cost - gliding + LEANING * leaning, leaning - steps / 2 - UPRIGHT)


@inner
def survey_lines(track: Track, first: int, stop: int, floor: float, survey: Survey) -> None:
    """For a slope, whose wander is whatever a few straight lines do not explain."""
    variance = max(survey.variance[1], floor * floor) * 2 / SLOPE_VARIANCE
    # The pieces that wait: each one's end, and how often it may still be cut.
    waiting, top, start, lines = track.whole, 0, first, 0
    waiting[0], waiting[1], squares, products = stop, HALVINGS, 0.0, 0.0
    while top >= 0:
        end = waiting[top]
        sum_residuals(track, start, end)
        if waiting[top + 1] and end - start >= 2 * SHORTEST:
            p = likeliest_bend(track, start, end, start + SHORTEST, end - SHORTEST, variance)
            if line_gain(track, start, p, end, variance) > BEND * variance:
                waiting[top + 2], waiting[top + 1] = p, waiting[top + 1] - 1
                waiting[top + 3], top = waiting[top + 1], top + 2
                continue
        own, lagged, _ = _residuals(track, end - start, variance)
        squares, products = squares + own, products + lagged
        start, lines, top = end, lines + 1, top - 2
    ringing, curving = _ringing(survey, squares, products, 2 * lines), CURVING * (lines - FEW_LINES)
    survey.wander, survey.gliding = max(ringing, curving), -math.inf


@inner
def _residuals(track: Track, count: int, variance: float) -> tuple[float, float, float]:
    """Cut off `floats`. Returns their squares, their lagged products, and their slope's z-score."""
    limit = CUT * math.sqrt(variance)
    squares = products = tilt = inside = previous = 0.0
    for i in range(count):
        track.floats[i] = residual = max(-limit, min(limit, track.floats[i]))
        squares, products = squares + residual**2, products + residual * previous
        previous = residual
        # A reading that straddles a true step leans too, so the ends are left out.
        if 0 < i < count - 1:
            tilt, inside = tilt + residual * (i - (count - 1) / 2), inside + residual**2
    lean = tilt / math.sqrt(inside * ((count - 2) ** 2 - 1) / 12) if tilt else 0.0
    return squares, products, max(-CUT, min(CUT, lean))


@inner
def _ringing(survey: Survey, squares: float, products: float, fitted: int) -> float:
    # Each fitted number pulls the residuals' correlation down by one over the readings.
    survey.correlation = products / squares + fitted / survey.readings if squares > 0 else 0.0
    return survey.readings * RINGING * (survey.correlation - RINGING / 2)


@inner
def _onward(track: Track, first: int, stop: int) -> float:
    onward = back = 0
    for p in range(first + 2, stop):
        way = math.copysign(1.0, move(track, p - 1)) * move(track, p) if move(track, p - 1) else 0.0
        onward, back = onward + (way > 0), back + (way < 0)
    turning = math.log((1 - ONWARD) / (1 - WHITE_ONWARD))
    return onward * math.log(ONWARD / WHITE_ONWARD) + back * turning


@inner
def _gliding_cost(track: Track, count: int, memory: int, has_trend: bool) -> float:
    """Minus the log likelihood of `spare`, as predicted by the mean or line of the last few."""
    level = trend = squares = level_gain = trend_gain = 0.0
    certainty = 1.0
    for k in range(count):
        if k < memory:
            level_gain = (4 * k + 2) / ((k + 1) * (k + 2)) if has_trend else 1 / (k + 1)
            trend_gain = 6 / ((k + 1) * (k + 2)) if has_trend and k else 0.0
            certainty *= 1 - level_gain if level_gain < 1 else 1.0
        error = track.spare[k] - (level + trend)
        squares += error * error * (1 - level_gain)
        level, trend = level + trend + level_gain * error, trend + trend_gain * error
    spread = math.log(certainty) + max(0, count - memory) * math.log1p(-level_gain)
    return (count * math.log(squares) - spread) / 2 - GENTLE * has_trend
