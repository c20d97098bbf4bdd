"""Algorithms 2 and 3: the pseudo-Gibbs sampler, which leaves the neighbours' p-values alone.

A column takes configuration e with weight (S_e + d) * prod(B_j for j in e), where S_e counts the
other columns that hold e, and B_j = gamma * p_j**(gamma - 1). With one channel and Jeffreys'
d = 1/2, that is (K + 1/2) B against N - K - 5/2: algorithm 2 is algorithm 3's simplest case.
"""

import math
from typing import NamedTuple

import numpy as np

from bdstream.compiled.jit import allocating_kernel, inner
from bdstream.model.paper.ranks import (
    FIRST_SITE,
    Flags,
    Floats,
    Rows,
    Series,
    draw,
    exponentiate,
    log_factor,
    next_change,
    previous_change,
    rank_sums,
    shuffle,
)


class State(NamedTuple):
    changes: Flags  # R, one channel a row
    log_factors: Floats  # log B of each indicator given its neighbours; NaN once they have moved
    counts: Rows  # S_e
    sums: Floats  # scratch


@allocating_kernel
def run(
    series: Series,
    choices: Flags,
    weight: float,
    sweeps: int,
    burn_in: int,
    rng: np.random.Generator,
    best: Flags,
    visits: Floats,
) -> None:
    """Sample R. Leave the MAP in `best`, and add each state after the burn-in to `visits`."""
    channels, rows = best.shape
    state = State(
        np.zeros((channels, rows), np.bool_),
        np.full((channels, rows), np.nan),
        np.zeros(len(choices), np.int64),
        np.zeros(rows + 1),
    )
    sites, held = np.arange(FIRST_SITE, rows), np.zeros(rows, np.int64)
    state.counts[0] = len(sites)
    weights = np.zeros(len(choices))
    best_score = _log_posterior(series, state, weight)

    for sweep in range(sweeps):
        shuffle(sites, rng)
        for turn in range(len(sites)):
            site = sites[turn]
            state.counts[held[site]] -= 1
            _weigh(series, state, choices, weight, site, weights)
            choice = draw(weights, rng)
            state.counts[choice] += 1
            if choice != held[site]:
                held[site] = choice
                _set_column(state, site, choices[choice])

        score = _log_posterior(series, state, weight)
        for channel in range(channels):
            for site in range(rows):
                visits[channel, site] += state.changes[channel, site] and sweep >= burn_in
                if score > best_score:
                    best[channel, site] = state.changes[channel, site]
        best_score = max(best_score, score)


@inner
def _weigh(
    series: Series, state: State, choices: Flags, weight: float, site: int, weights: Floats
) -> None:
    """Each configuration's conditional weight at `site`."""
    for choice in range(len(choices)):
        weights[choice] = 0.0
    for channel in range(choices.shape[1]):
        if math.isnan(state.log_factors[channel, site]):
            _test(series, state, channel, site)
        factor = state.log_factors[channel, site]
        for choice in range(len(choices)):
            weights[choice] += factor * choices[choice, channel]
    exponentiate(weights)
    for choice in range(len(choices)):
        weights[choice] *= state.counts[choice] + weight


@inner
def _test(series: Series, state: State, channel: int, site: int) -> None:
    """Compute B at `site`, and at every site that has the same two neighbours."""
    changes = state.changes[channel]
    start, stop = previous_change(changes, site), next_change(changes, site)
    rank_sums(series, channel, start, stop, state.sums)
    for row in range(site, site + 1) if changes[site] else range(start + 1, stop):
        factor = log_factor(series, channel, start, row, stop, state.sums[row])
        state.log_factors[channel, row] = factor


@inner
def _set_column(state: State, site: int, column: Flags) -> None:
    for channel in range(len(column)):
        changes = state.changes[channel]
        if changes[site] != column[channel]:
            changes[site] = column[channel]
            last = min(next_change(changes, site), len(changes) - 1)
            for row in range(previous_change(changes, site), last + 1):
                if row != site:
                    state.log_factors[channel, row] = np.nan


@inner
def _log_posterior(series: Series, state: State, weight: float) -> float:
    """log f(R | X) with P integrated out (sections 2.4 and 3.3), up to a constant."""
    total = 0.0
    for count in state.counts:
        total += math.lgamma(count + weight)
    channels, rows = state.changes.shape
    for channel in range(channels):
        for site in range(rows):
            if state.changes[channel, site]:
                if math.isnan(state.log_factors[channel, site]):
                    _test(series, state, channel, site)
                total += state.log_factors[channel, site]
    return total
