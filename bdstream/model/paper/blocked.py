"""Algorithm 1: the blocked Gibbs sampler for one channel, with the neighbours' p-values updated.

As printed, it redraws r_(i-1), r_i and r_(i+1) together if r_i = 1, and r_i alone otherwise. The
move then depends on the value that it redraws, and the chain does not keep the posterior. Here
every site is redrawn alone; then, if its block holds a change, the block is redrawn among the
seven patterns that hold one. That condition is the same after the move as before, so it is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from bdstream.compiled.jit import allocating_kernel, inner
from bdstream.model.paper.ranks import (
    FIRST_SITE,
    Flags,
    Floats,
    Series,
    draw,
    exponentiate,
    log_factor,
    next_change,
    previous_change,
    rank_sums,
    shuffle,
)

BLOCK = 3


class State(NamedTuple):
    changes: Flags  # R
    gains: Floats  # what a change at an empty site would add to log L; NaN once out of date
    sums: Floats  # scratch: three spans' rank sums
    weights: Floats  # scratch: one for each pattern of a block


@allocating_kernel
def run(
    series: Series, sweeps: int, burn_in: int, rng: np.random.Generator, best: Flags, visits: Floats
) -> None:
    """Sample R. Leave the MAP in `best`, and add each state after the burn-in to `visits`."""
    rows = len(best)
    changes = np.zeros(rows, np.bool_)
    state = State(changes, np.full(rows, np.nan), np.zeros((3, rows + 1)), np.zeros(2**BLOCK))
    sites = np.arange(FIRST_SITE, rows)
    count = 0
    best_score = _log_prior(count, rows)

    for sweep in range(sweeps):
        shuffle(sites, rng)
        for turn in range(len(sites)):
            site = sites[turn]
            count = _redraw_site(series, state, site, count, rng)
            inside = FIRST_SITE < site < rows - 1
            if inside and (changes[site - 1] or changes[site] or changes[site + 1]):
                count = _redraw_block(series, state, site - 1, count, rng)

        score = _log_prior(count, rows) + _log_likelihood(series, state, 0, rows)
        for site in range(rows):
            visits[site] += changes[site] and sweep >= burn_in
            if score > best_score:
                best[site] = changes[site]
        best_score = max(best_score, score)


@inner
def _log_prior(count: int, rows: int) -> float:
    """log(Gamma(K + 1/2) Gamma(N - K - 3/2)): Jeffreys' prior, q integrated out (section 2.4)."""
    return math.lgamma(count + 0.5) + math.lgamma(rows - count - 1.5)


@inner
def _log_likelihood(series: Series, state: State, first: int, last: int) -> float:
    """The terms of log L (section 2.1) that belong to the changes in rows first ... last."""
    changes, sums = state.changes, state.sums[0]
    total = 0.0
    for site in range(first, min(last + 1, len(changes))):
        if changes[site]:
            start, stop = previous_change(changes, site), next_change(changes, site)
            rank_sums(series, 0, start, stop, sums)
            total += log_factor(series, 0, start, site, stop, sums[site])
    return total


@inner
def _redraw_site(
    series: Series, state: State, site: int, count: int, rng: np.random.Generator
) -> int:
    """Draw r_i from its conditional distribution, and return the new number of changes."""
    changes = state.changes
    was = changes[site]
    others = count - was
    if was or math.isnan(state.gains[site]):
        _compute_gains(series, state, site)
    odds_against = (len(changes) - others - 2.5) / (others + 0.5) * math.exp(-state.gains[site])
    changes[site] = rng.random() < 1 / (1 + odds_against)
    if changes[site] != was:
        _forget_gains(state, site, site)
    return others + changes[site]


@inner
def _compute_gains(series: Series, state: State, site: int) -> None:
    """What r_i = 1 adds to log L: its own factor, and the change in those of i- and i+.

    Serves every site that has the same two neighbours.
    """
    changes = state.changes
    start, stop = previous_change(changes, site), next_change(changes, site)
    before, after = previous_change(changes, start), next_change(changes, stop)
    own, with_left, with_right = state.sums[0], state.sums[1], state.sums[2]
    rank_sums(series, 0, start, stop, own)
    rank_sums(series, 0, before, stop, with_left)
    rank_sums(series, 0, start, after, with_right)
    old_left = log_factor(series, 0, before, start, stop, with_left[start])
    old_right = log_factor(series, 0, start, stop, after, with_right[stop])

    for row in range(site, site + 1) if changes[site] else range(start + 1, stop):
        gain = log_factor(series, 0, start, row, stop, own[row])
        # U adds up over pairs of samples, so a neighbour's new U is its old one less the pairs
        # that it has lost; and those are the pairs that a wider span has and the segment lacks.
        if start > 0:
            excess = with_left[start] - (with_left[row] - own[row])
            gain += log_factor(series, 0, before, start, row, excess) - old_left
        if stop < len(changes):
            excess = with_right[stop] - (with_right[row] - own[row])
            gain += log_factor(series, 0, row, stop, after, excess) - old_right
        state.gains[row] = gain


@inner
def _redraw_block(
    series: Series, state: State, first: int, count: int, rng: np.random.Generator
) -> int:
    """Draw three indicators together, given that one at least is 1. Return the new count."""
    changes, weights, last = state.changes, state.weights, first + BLOCK - 1
    start, stop = previous_change(changes, first), next_change(changes, last)
    was = changes[first] + 2 * changes[first + 1] + 4 * changes[last]
    others = count - _set_block(changes, first, was)
    weights[0] = -np.inf
    for pattern in range(1, len(weights)):
        log_prior = _log_prior(others + _set_block(changes, first, pattern), len(changes))
        weights[pattern] = log_prior + _log_likelihood(series, state, start, stop)
    exponentiate(weights)
    pattern = draw(weights, rng)
    if pattern != was:
        _forget_gains(state, first, last)
    return others + _set_block(changes, first, pattern)


@inner
def _set_block(changes: Flags, first: int, pattern: int) -> int:
    """Write a pattern's bits into a block, and return how many are 1."""
    count = 0
    for bit in range(BLOCK):
        changes[first + bit] = bool(pattern >> bit & 1)
        count += changes[first + bit]
    return count


@inner
def _forget_gains(state: State, first: int, last: int) -> None:
    """A gain depends on the two nearest changes on each side."""
    changes = state.changes
    start = previous_change(changes, previous_change(changes, first))
    for row in range(start, next_change(changes, next_change(changes, last))):
        state.gains[row] = np.nan
