"""Messages against real faults, as other people labelled them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.incidents.results import F1, FALSE, SCORE, TOLD, Ratio, Result

Span = tuple[int, int]  # the first row and the last

MESSAGES_FOR_A_FAULT = 3
NAB_FALSE_WEIGHT = 0.11
NAB_PROBATION_SHARE = 0.15
NAB_PROBATION_ROWS = 750


class Allowance(NamedTuple):
    warm_up: pd.Timedelta  # nothing counts until a recording is this old
    grace: pd.Timedelta  # how far outside its label a fault may be told


SETS = {
    "freezers": Allowance(pd.Timedelta(days=14), pd.Timedelta(hours=1)),
    "handpumps": Allowance(pd.Timedelta(days=21), pd.Timedelta(days=1)),
    "wells": Allowance(pd.Timedelta(minutes=30), pd.Timedelta(0)),
    "rivers": Allowance(pd.Timedelta(days=14), pd.Timedelta(hours=2)),
    "premises": Allowance(pd.Timedelta(days=14), pd.Timedelta(hours=2)),
    "cloud": Allowance(pd.Timedelta(days=3), pd.Timedelta(hours=2)),
    "web": Allowance(pd.Timedelta(days=3), pd.Timedelta(minutes=15)),
}


def match_faults(
    rows: Sequence[int],
    times: pd.DatetimeIndex,
    faults: Sequence[Span],
    doubtful: Sequence[Span],
    allowance: Allowance,
) -> Result:
    """Judge the messages at `rows`. False ones are counted in 30 days without a label.

    A fault is told by any message in it. A message is false if it lies outside every fault and
    doubtful stretch, or follows the third in one fault. F1 is 2 told / (told + faults + false).
    """
    sent = np.bincount(np.array(rows, int), minlength=len(times))
    first_judged = times.searchsorted(times[0] + allowance.warm_up)
    is_ordinary = np.ones(len(times), bool)
    is_ordinary[:first_judged] = False
    for span in (*faults, *doubtful):
        is_ordinary[_widened(span, times, allowance.grace)] = False

    judged = [span for span in faults if span[0] >= first_judged]
    counts = [int(sent[_widened(span, times, allowance.grace)].sum()) for span in judged]
    told = sum(count > 0 for count in counts)
    false = int(sent[is_ordinary].sum())
    false += sum(max(count - MESSAGES_FOR_A_FAULT, 0) for count in counts)
    pace = times.diff().median() / pd.Timedelta(days=1)
    return {
        TOLD: Ratio(told, len(judged)),
        FALSE: Ratio(30 * false, float(is_ordinary.sum() * pace)),
        F1: Ratio(2 * told, told + len(judged) + false),
    }


def _widened(span: Span, times: pd.DatetimeIndex, grace: pd.Timedelta) -> slice:
    start = times.searchsorted(times[span[0]] - grace)
    stop = times.searchsorted(times[span[1]] + grace, side="right")
    return slice(start, stop)


def match_windows(rows: Sequence[int], length: int, windows: Sequence[Span]) -> Result:
    """The Numenta Anomaly Benchmark's standard profile, where silence is 0 and the best is 1."""
    probation = min(int(NAB_PROBATION_SHARE * length), NAB_PROBATION_ROWS)
    counted = sorted({row for row in rows if row >= probation})
    outside = set(counted)
    raw = 0.0
    for first, last in windows:
        inside = [row for row in counted if first <= row <= last]
        outside.difference_update(inside)
        if inside:
            position = (inside[0] - last - 1) / (last - first + 1)
            raw += _sigmoid(position) / _sigmoid(-1)
        else:
            raw -= 1
    for row in outside:
        ended = [(first, last) for first, last in windows if last < row]
        position = math.inf
        if ended:
            first, last = ended[-1]
            position = (row - last) / (last - first)
        raw += NAB_FALSE_WEIGHT * _sigmoid(position)
    return {SCORE: Ratio(raw + len(windows), 2 * len(windows))}


def _sigmoid(position: float) -> float:
    """NAB's weight of a message, by its distance after a window's end, in lengths of the window."""
    if position > 3:
        return -1.0
    return -math.tanh(2.5 * position)
