"""The verdict on a channel: is it steady enough for the segment-wide test, or does it wander?"""

import math

from bdstream.model.bends import UNSPOILT, long_run_variance
from bdstream.model.jit import inner
from bdstream.model.noise.survey import WIDTHS, Surveys
from bdstream.model.track import Record

# In log odds: the evidence of wander that decides, and the most that one survey can say against it.
DECISIVE, STEADIEST = 2.5, -8.0


@inner
def level_trust(surveys: Surveys, doubt: float, charge: float, least_margin: float) -> float:
    """0 if the level wanders, and up to 1 if the noise is white.

    `doubt` is added to the log odds of wander, and `charge` for each small step after a
    survey's first that a steady level would need.
    """
    if _is_stepping_slowly(surveys):
        return 0.0
    readings = correlation = stairs = leaning = gliding = pairs = onward = 0.0
    for index, survey in enumerate(surveys):
        readings += survey.readings
        correlation += survey.correlation * survey.readings
        pairs, onward = pairs + survey.pairs, onward + survey.onward
        stairs, leaning = stairs + survey.stairs, leaning + survey.leaning
        charged = survey.gliding + charge * max(0.0, survey.small_stairs - 1)
        gliding += max(min(charged, survey.moving), STEADIEST)
        # Chance fits a step or two in any survey, and their charges must not add up to a verdict.
        gliding -= 0.7 * charge if index else 0.0
        # The nearest surveys alone can show a new wander, which the whole history would hide.
        # That makes many tests, so they must pass by a wider margin.
        margin = least_margin if index == len(surveys) - 1 else 2.0
        odds = doubt + gliding + 0.3 * leaning + 0.07 * max(0.0, correlation - 0.04 * readings)
        if (
            correlation > 0.1 * readings + (1 + margin) * math.sqrt(readings)
            or leaning > (2 + margin) * math.sqrt(stairs)
            or onward > 0.36 * pairs + (1 + margin) * math.sqrt(0.18 * pairs) + 2
            or odds > DECISIVE * margin**3
        ):
            return 0.0
    # A correlation too slight for that still inflates the variance of a sum.
    return 1 / (1 + 3 * max(0.0, correlation / readings - 1 / math.sqrt(readings)))


@inner
def _is_stepping_slowly(surveys: Surveys) -> bool:
    """Whether a coarse sensor drifts: it climbs value by value, or flickers as it crosses them.

    Noise flickers far more than it settles, a switch far less, and a switch has just two values.
    """
    climbs = flickers = settles = 0.0
    quantum, lowest, highest = math.inf, math.inf, -math.inf
    for survey in surveys:
        climbs, flickers = climbs + survey.climbs, flickers + survey.flickers
        if survey.settles:
            settles, quantum = settles + survey.settles, min(quantum, survey.quantum)
            lowest, highest = min(lowest, survey.lowest), max(highest, survey.highest)
    crosses = highest - lowest > 1.5 * quantum and 2 <= settles <= 1.5 * flickers <= 20 * settles
    return climbs >= 2 or crosses


@inner
def slope_trust(surveys: Surveys, noise: Record) -> float:
    """1 if the noise averages out as white noise does, but for a turn now and then; else 0."""
    white, curved = long_run_variance(noise, UNSPOILT - 2), 0
    for survey in surveys:
        curved += survey.variance[WIDTHS - 1] * (1 << (WIDTHS - 1)) / 8 > 4 * white
    straight = long_run_variance(noise, UNSPOILT) < 2.5 * white and curved <= 1 + len(surveys) / 2
    return 1.0 if straight else 0.0
