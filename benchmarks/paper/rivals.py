"""The three methods that the paper compares itself with. Each returns the rows of its changes."""

import math

import numba
import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

MEAN_SPREAD = 3.0  # the Bernoulli-Gaussian prior's spread of segment means, in noise deviations
# A change at every site fits white noise as well as none does, and the prior favours both alike.
DENSEST = 0.1  # so at most this share of the sites may change


def fused_lasso(values, penalty, smallest=1e-10):
    """The jumps of the minimiser of |x - u|^2 / 2 + penalty * sum |u[i+1] - u[i]|."""
    from TVDCondat2013 import tvd_2013

    fit = tvd_2013(np.array(values, float), penalty)
    return (np.flatnonzero(np.abs(np.diff(fit)) > smallest) + 1).tolist()


def group_fused_jumps(data, penalty, rounds=1500, stiffness=100.0):
    """u[i+1] - u[i] for the minimiser of |X - U|^2 / 2 + penalty * sum w_i |u[i+1] - u[i]|.

    This is Bleakley and Vert's group fused lasso, with w_i = sqrt(i (n - i) / n), solved by ADMM.
    """
    rows = len(data)
    sites = np.arange(1, rows)[:, None]
    limits = penalty * np.sqrt(sites * (rows - sites) / rows) / stiffness
    bands = np.array([np.full(rows, -stiffness), np.full(rows, 1 + 2 * stiffness)])
    bands[1, [0, -1]] -= stiffness
    factor = cholesky_banded(bands), False
    jumps, debts = np.zeros((2, rows - 1, data.shape[1]))
    for _ in range(rounds):
        pull = np.diff(debts - jumps, axis=0, prepend=0, append=0)
        fit = cho_solve_banded(factor, data + stiffness * pull, check_finite=False)
        wanted = np.diff(fit, axis=0) + debts
        sizes = np.linalg.norm(wanted, axis=1, keepdims=True)
        jumps = wanted * (1 - limits / np.maximum(sizes, limits))
        debts = wanted - jumps
    return jumps


def group_fused_lasso(data, count):
    """Changes shared by all channels, with the penalty set to give about `count` of them."""
    low, high = 1e-3 * data.std(), 1e2 * data.std()
    for _ in range(9):
        penalty = math.sqrt(low * high)
        places = np.flatnonzero(group_fused_jumps(data, penalty).any(axis=1)) + 1
        low, high = (penalty, high) if len(places) > count else (low, penalty)
    return places.tolist()


def ideal_interval(values, size):
    """The exact 90% interval for one step of `size` up or down from 0, in unit normal noise."""
    tails, lengths = values[::-1].cumsum()[-2::-1], np.arange(len(values) - 1, 0, -1)
    log_odds = np.logaddexp(size * tails, -size * tails) - lengths * size**2 / 2
    mass = np.exp(log_odds - log_odds.max()).cumsum()
    return 1 + np.searchsorted(mass, [0.05 * mass[-1], 0.95 * mass[-1]])


def bernoulli_gaussian(values, sweeps, seed):
    """The MAP of Gaussian segments with one variance, under the paper's prior on indicators.

    The means have a Gaussian prior and the variance Jeffreys'; both are integrated out.
    """
    centred = values - values.mean()
    sums = np.concatenate([[0], centred.cumsum()])
    best = _gibbs(sums, centred @ centred, sweeps, np.random.default_rng(seed))
    return (np.flatnonzero(best[1:-1]) + 1).tolist()


@numba.njit
def _segment(sums, start, stop):
    """The squares that a segment's mean explains, and the log of the price of having that mean."""
    weight = stop - start + MEAN_SPREAD**-2
    return (sums[stop] - sums[start]) ** 2 / weight, 0.5 * math.log(weight * MEAN_SPREAD**2)


@numba.njit
def _gibbs(sums, squares, sweeps, rng):
    rows = len(sums) - 1
    changes = np.zeros(rows + 1, np.bool_)
    changes[0] = changes[rows] = True
    best, score, best_score, count = changes.copy(), 0.0, 0.0, 0
    for _ in range(sweeps):
        start = stop = 0
        for site in range(2, rows):
            while stop <= site or not changes[stop]:
                stop += 1
            left, left_price = _segment(sums, start, site)
            right, right_price = _segment(sums, site, stop)
            whole, whole_price = _segment(sums, start, stop)
            explained = left + right - whole
            was = changes[site]
            count, squares = count - was, squares + was * explained
            log_odds = math.log((count + 0.5) / (rows - count - 2.5))
            log_odds += whole_price - left_price - right_price
            log_odds -= rows / 2 * math.log1p(-explained / squares)
            chance = 1 / (1 + math.exp(-log_odds)) if count < DENSEST * rows else 0.0
            now = changes[site] = rng.random() < chance
            count, squares = count + now, squares - now * explained
            score += (int(now) - int(was)) * log_odds
            start = site if now else start
        if score > best_score:
            best, best_score = changes.copy(), score
    return best
