"""Signs that a track wanders, read from what a fit of steps leaves unexplained.

Any curve can be cut into stairs. Three things give the stairs away:

- neighbouring residuals correlate (ringing, smoothing, a random walk);
- the slope inside the stairs points the way of the steps (a ramp, a cycle);
- a gliding level predicts the readings better than the stairs do (a walk under noise).
"""

import math

from bdstream.model.jit import inner
from bdstream.model.stairs import fit_stairs, step_gain
from bdstream.model.survey import Scratch
from bdstream.model.track import Floats, Record, Track

# In units of the noise's variance: what a step must gain to be fitted, and to be beyond doubt.
FITTED, PLAIN = 12.0, 100.0


@inner
def survey_wander(
    track: Track, first: int, stop: int, floor: float, survey: Record, scratch: Scratch
) -> None:
    """Fill in the survey's `correlation`, `stairs`, `leaning` and `gliding`."""
    levels, edges = scratch
    variance, readings = max(survey.variance[0], floor * floor) / 2, stop - first
    count = fit_stairs(track, first, stop, FITTED * variance, edges)
    survey.stairs = survey.leaning = survey.correlation = survey.gliding = 0
    limit = 3 * math.sqrt(variance)
    squares = products = cost = level = last_mean = last_lean = 0.0
    for i in range(count - 1):
        start, end = edges[i], edges[i + 1]
        length = float(end - start)
        mean = track[0].clean + (track[end].total - track[start].total) / length
        step = mean - last_mean
        gain = step_gain(track, edges[i - 1], start, end) / variance if i else math.inf
        # A step beyond doubt is taken out, since it says nothing about what lies between steps.
        small = gain < PLAIN and step * step < 16 * variance
        level += step if small else 0.0
        previous = tilt = 0.0
        for p in range(start, end):
            residual = max(-limit, min(limit, track[p].clean - mean))
            squares += residual * residual
            products += residual * previous
            tilt += residual * (p - (start + end - 1) / 2)
            levels[p - first], previous = level + residual, residual
        lean = tilt / math.sqrt(variance * length * (length * length - 1) / 12)
        lean = max(-3.0, min(3.0, lean))
        if i and step * step < 16 * variance:
            survey.stairs += 1
            survey.leaning += math.copysign(math.sqrt(0.5), step) * (lean + last_lean)
        if small:
            # What it takes to state the step's place and size, unless the step is not worth it.
            stated = math.log(readings / (count - 2) * math.sqrt(gain))
            cost += min(stated + 0.2 - math.log1p(2 * variance / (step * step)), gain / 2)
        last_mean, last_lean = mean, lean
    if squares > 0:
        # Each fitted mean pulls the residuals' correlation down by one over the readings.
        survey.correlation = products / squares + (count - 1) / readings
        cost += readings / 2 * math.log(squares) + math.log(readings) / 2
        survey.gliding = cost - _gliding_cost(levels, readings)


@inner
def _gliding_cost(values: Floats, count: int) -> float:
    """Minus the log likelihood of a random walk under white noise, at the best of four rates."""
    best = math.inf
    for rate in (0.015, 0.04, 0.11, 0.3):
        # The Kalman filter is a running mean at first, and then an exponential one.
        settled = min(count, int(1 / rate))
        level, squares = values[0], 0.0
        for p in range(1, settled):
            error = values[p] - level
            squares += error * error * p / (p + 1)
            level += error / (p + 1)
        for p in range(settled, count):
            error = values[p] - level
            squares += error * error * (1 - rate)
            level = (1 - rate) * level + rate * values[p]
        spread = math.log(settled) - (count - settled) * math.log1p(-rate)
        best = min(best, (count * math.log(squares) + spread) / 2)
    return best
