"""Signs that a track wanders, read from what a fit of steps leaves unexplained.

Any curve can be cut into stairs. Three things give the stairs away:

- neighbouring residuals correlate (ringing, smoothing, a random walk);
- the slope inside the stairs points the way of the steps (a ramp, a cycle);
- a gliding level predicts the readings better than the stairs do (a walk under noise).
"""

import math

from bdstream.model.jit import inner
from bdstream.model.noise.survey import Scratch
from bdstream.model.stairs import fit_stairs, step_gain
from bdstream.model.track import Floats, Record, Track

# In units of the noise's variance: what a step must gain to be fitted, and to be beyond doubt.
FITTED, PLAIN = 12.0, 300.0


@inner
def survey_wander(
    track: Track, first: int, stop: int, floor: float, survey: Record, scratch: Scratch
) -> None:
    """Fill in the survey's fields from `correlation` on."""
    levels, edges = scratch
    variance, readings = max(survey.variance[0], floor * floor) / 2, stop - first
    count = fit_stairs(track, first, stop, FITTED * variance, edges)
    survey.correlation = survey.stairs = survey.small_stairs = 0
    survey.leaning = survey.gliding = survey.moving = 0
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
        previous = tilt = own = 0.0
        for p in range(start, end):
            residual = max(-limit, min(limit, track[p].clean - mean))
            squares += residual * residual
            products += residual * previous
            levels[p - first], previous = level + residual, residual
            # A reading that straddles a true step leans too, so the ends are left out.
            if start < p < end - 1:
                tilt += residual * (p - (start + end - 1) / 2)
                own += residual * residual
        lean = tilt / math.sqrt(own * ((length - 2) ** 2 - 1) / 12) if own > 0 else 0.0
        lean = max(-3.0, min(3.0, lean))
        if i:
            survey.stairs += 1
            survey.leaning += math.copysign(math.sqrt(0.5), step) * (lean + last_lean)
        if small:
            survey.small_stairs += 1
            # What it takes to state the step's place and size, unless the step is not worth it.
            stated = math.log(readings / (count - 2) * math.sqrt(gain))
            cost += min(stated + 0.2 - math.log1p(2 * variance / (step * step)), gain / 2)
        last_mean, last_lean = mean, lean
    if squares > 0:
        # Each fitted mean pulls the residuals' correlation down by one over the readings.
        survey.correlation = products / squares + (count - 1) / readings
        cost += readings / 2 * math.log(squares) + math.log(readings) / 2
        # Noise alone is given a few steps too, so a level that never moves is also a rival.
        gliding = math.inf
        for rate in (0.015, 0.04, 0.11, 0.3):
            gliding = min(gliding, _gliding_cost(levels, readings, rate))
        survey.gliding = cost - gliding
        survey.moving = _gliding_cost(levels, readings, 0.0) - gliding


@inner
def _gliding_cost(values: Floats, count: int, rate: float) -> float:
    """Minus the log likelihood of a random walk under white noise, whose Kalman gain is `rate`."""
    # The filter is a running mean at first, and then an exponential one.
    settled = min(count, int(1 / rate)) if rate else count
    total = squares = 0.0
    for p in range(settled):
        total += values[p]
        squares += values[p] * values[p]
    level = total / settled
    squares -= level * total
    for p in range(settled, count):
        error = values[p] - level
        squares += error * error * (1 - rate)
        level = (1 - rate) * level + rate * values[p]
    spread = math.log(settled) - (count - settled) * math.log1p(-rate)
    return (count * math.log(squares) + spread) / 2
