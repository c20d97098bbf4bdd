"""What the search maximises, in points: real faults, plus simulated ones, less surplus messages.

Real faults give up to 80 points: 15 times the event F1 of each large labelled set, 15 times NAB's
score, and 5 times the F1 of each set with 15 faults or fewer. Simulated faults give up to 36: 4
times the mean share told in each of nine groups. A group loses 4 points for each multiple of its
target by which it exceeds that rate of messages, or of drift incidents.
"""

from statistics import fmean
from typing import NamedTuple

from benchmarks.incidents import groups
from benchmarks.incidents.judging import simulated_faults
from benchmarks.incidents.results import DRIFTS, F1, MESSAGES, SCORE, Results, pooled

REAL_POINTS = {
    ("freezers", F1): 15,
    ("cloud", F1): 15,
    ("web", F1): 15,
    (groups.NAB, SCORE): 15,
    ("handpumps", F1): 5,
    ("wells", F1): 5,
    ("rivers", F1): 5,
    ("premises", F1): 5,
}
SIMULATED_POINTS = 4
SURPLUS_POINTS = 4


class Points(NamedTuple):
    real: float
    simulated: float
    messages: float  # zero or less


def points(results: Results) -> Points:
    """A group that is absent counts for nothing, so compare only the same recordings."""
    real = simulated = surplus = 0.0
    for group, figures in pooled(results).items():
        for name, value in figures.items():
            real += REAL_POINTS.get((group, name), 0) * value
        shares = [figures[name] for name in simulated_faults(group) if name in figures]
        if shares:
            simulated += SIMULATED_POINTS * fmean(shares)
        if MESSAGES in figures:
            surplus += max(figures[MESSAGES] / groups.METERS[group].most_messages - 1, 0)
        if DRIFTS in figures:
            surplus += max(figures[DRIFTS] / groups.DRIFTS_IN_A_YEAR - 1, 0)
    return Points(real, simulated, -SURPLUS_POINTS * surplus)


def gain(results: Results, baseline: Results) -> Points:
    pairs = zip(points(results), points(baseline), strict=True)
    return Points(*(after - before for after, before in pairs))
