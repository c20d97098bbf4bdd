"""Simulated waste and loss in many real meters. Each fault is sized by the meter's own use."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from bdstream.arrays import Floats
from benchmarks.incidents.trials import DAY, HOUR, Trial, rows_in

BUILDING_LEARNING = 70 * DAY
DRIFT_LEARNING = 182 * DAY
HOME_LEARNING = 42 * DAY
SOLAR_LEARNING = 42 * DAY
FRIDGE_LEARNING = 3 * DAY
LONGEST_PAST = 14 * DAY
LEAST_HEARD = 0.95
LEAST_USE = 0.5  # as a share of the meter's mean
ATTEMPTS = 50
MARGIN_SHARE = 1 / 7  # of the time until the deadline


class Stretch(NamedTuple):
    """The meter's readings before a fault, and from its start to its deadline."""

    past: Floats
    usual: Floats


def _plant(
    frame: pd.DataFrame,
    rng: Generator,
    learning: pd.Timedelta,
    deadline: pd.Timedelta,
    change: Callable[[Stretch], Floats | None],
) -> Trial | None:
    """Change the first channel, somewhere that it is heard and in use. Its gaps stay."""
    meter = frame.iloc[:, 0].to_numpy()
    length = rows_in(frame, deadline)
    history = rows_in(frame, min(learning, LONGEST_PAST))
    starts = range(rows_in(frame, learning), len(frame) - length)
    if not starts:
        return None
    for start in rng.integers(starts.start, starts.stop, ATTEMPTS).tolist():
        stretch = Stretch(meter[start - history : start], meter[start : start + length])
        if not _is_in_use(stretch, float(np.nanmean(meter))):
            continue
        values = change(stretch)
        if values is None:
            continue
        rows = frame.iloc[start : start + length].copy()
        rows.iloc[:, 0] = np.where(np.isnan(stretch.usual), np.nan, values)
        return Trial(start, rows, start, frozenset(frame.columns), MARGIN_SHARE * length)
    return None


def _is_in_use(stretch: Stretch, mean: float) -> bool:
    if np.isfinite(np.concatenate(stretch)).mean() < LEAST_HEARD:
        return False
    return all(np.isfinite(p).any() and np.nanmean(p) >= LEAST_USE * mean for p in stretch)


# Buildings, with the outdoor temperature.


def a_quarter_more(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    return _plant(frame, rng, BUILDING_LEARNING, 7 * DAY, lambda stretch: 1.25 * stretch.usual)


def a_quarter_less(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    return _plant(frame, rng, BUILDING_LEARNING, 7 * DAY, lambda stretch: 0.75 * stretch.usual)


def base_load(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    def change(stretch: Stretch) -> Floats:
        return stretch.usual + np.nanmean(stretch.past) / 5

    return _plant(frame, rng, BUILDING_LEARNING, 7 * DAY, change)


def never_off(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    """No hour falls below a busy one. It shows only where there are quiet hours."""

    def change(stretch: Stretch) -> Floats | None:
        quiet, busy = np.nanquantile(stretch.past, [0.2, 0.8])
        if busy <= 1.5 * quiet:
            return None
        return np.maximum(stretch.usual, busy * rng.normal(1, 0.05, len(stretch.usual)))

    return _plant(frame, rng, BUILDING_LEARNING, DAY, change)


def creeping_use(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    """Use rises evenly by 30% in ten weeks."""

    def change(stretch: Stretch) -> Floats:
        return stretch.usual * np.linspace(1, 1.3, len(stretch.usual))

    if len(frame) <= rows_in(frame, 300 * DAY):
        return None
    return _plant(frame, rng, DRIFT_LEARNING, 70 * DAY, change)


def wasteful_days(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    """Five days take 50% more. Five ordinary days follow, in which the incident is to close."""

    def change(stretch: Stretch) -> Floats:
        wasteful, ordinary = np.array_split(stretch.usual, 2)
        return np.concatenate([1.5 * wasteful, ordinary])

    return _plant(frame, rng, BUILDING_LEARNING, 10 * DAY, change)


# Solar farms, with the irradiance.


def a_fifth_less(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    return _plant(frame, rng, SOLAR_LEARNING, 7 * DAY, lambda stretch: 0.8 * stretch.usual)


def inverter_off(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    return _plant(frame, rng, SOLAR_LEARNING, 26 * HOUR, lambda stretch: 0 * stretch.usual)


# Homes.


def standby(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    """The standing load doubles, or rises by a tenth of the mean if that is more."""

    def change(stretch: Stretch) -> Floats:
        standing = np.nanquantile(stretch.past, 0.1)
        return stretch.usual + max(standing, np.nanmean(stretch.past) / 10)

    return _plant(frame, rng, HOME_LEARNING, 4 * DAY, change)


def left_on(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    """A load as large as the home's busiest stays on."""

    def change(stretch: Stretch) -> Floats:
        return stretch.usual + np.nanquantile(stretch.past, 0.95)

    return _plant(frame, rng, HOME_LEARNING, 12 * HOUR, change)


# Fridges.


def _replay(
    frame: pd.DataFrame, rng: Generator, deadline: pd.Timedelta, on: float, off: float
) -> Trial | None:
    """Play the last days again, with the runs and the rests stretched by these factors."""

    def change(stretch: Stretch) -> Floats:
        past = stretch.past[np.isfinite(stretch.past)]
        low, high = np.quantile(past, [0.1, 0.9])
        factors = np.where(past > (low + high) / 2, on, off)
        rows = np.arange(len(past))
        copies = np.ceil((rows + 1) * factors) - np.ceil(rows * factors)
        return np.resize(np.repeat(past, copies.astype(int)), len(stretch.usual))

    return _plant(frame, rng, FRIDGE_LEARNING, deadline, change)


def dead(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    return _replay(frame, rng, 5 * HOUR, on=0, off=1)


def runs_on(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    return _replay(frame, rng, 6 * HOUR, on=1, off=0)


def short_cycling(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    return _replay(frame, rng, 6 * HOUR, on=1 / 3, off=1 / 3)


def runs_twice_as_long(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    return _replay(frame, rng, DAY, on=2, off=1)


def rests_half_as_long(frame: pd.DataFrame, rng: Generator) -> Trial | None:
    return _replay(frame, rng, DAY, on=1, off=1 / 2)
