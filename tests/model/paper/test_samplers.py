"""The paper's samplers against its formulas, enumerated on tiny series with scipy's exact test."""

import math
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import mannwhitneyu

from bdstream.model import paper
from bdstream.model.evidence.ranktest import beta_shape, log_bayes_factor
from bdstream.model.paper import ranks

TINY = (0.1, -0.4, 0.3, -0.2, 2.0, 2.6, 1.7, 2.2, 0.9, 0.5)
GAPPY = (0.1, math.nan, 0.3, -0.2, 2.0, math.nan, 1.7, 2.2, 2.9, 0.5)


@cache
def factor(left, right, alpha):
    gamma = brentq(lambda g: g * alpha ** (g - 1) - 1, 1e-9, -1 / math.log(alpha))
    left, right = ([x for x in side if not math.isnan(x)] for side in (left, right))
    p = mannwhitneyu(left, right, method="exact").pvalue if left and right else 1.0
    return gamma * p ** (gamma - 1)


def factor_at(values, indicators, site, alpha):
    edges = [0, *np.flatnonzero(indicators), len(values)]
    start, stop = max(e for e in edges if e < site), min(e for e in edges if e > site)
    return factor(values[start:site], values[site:stop], alpha)


def posterior(values, alpha):
    """Every R, and its f(R | X) of section 2.4."""
    states = np.array([(0, 0, *bits) for bits in product((0, 1), repeat=len(values) - 2)])
    weights = [
        math.gamma(state.sum() + 0.5)
        * math.gamma(len(values) - state.sum() - 1.5)
        * math.prod(factor_at(values, state, site, alpha) for site in np.flatnonzero(state))
        for state in states
    ]
    return states, np.array(weights) / sum(weights)


def pseudo_mean(series, choices, weight, alpha):
    """The mean of R under the stationary law of pseudo-Gibbs sweeps in random order."""
    sites = range(2, len(series[0]))
    states = list(product(range(len(choices)), repeat=len(sites)))
    tables = np.array([np.vstack([choices[[0, 0]], choices[list(state)]]) for state in states])
    moves = np.zeros((len(sites), len(states), len(states)))
    for (number, state), (place, site) in product(enumerate(states), enumerate(sites)):
        factors = [factor_at(x, tables[number][:, j], site, alpha) for j, x in enumerate(series)]
        for choice, column in enumerate(choices):
            after = (*state[:place], choice, *state[place + 1 :])
            chance = (after.count(choice) - 1 + weight) * np.prod(factors, where=column)
            moves[place, number, states.index(after)] = chance
    moves /= moves.sum(axis=2, keepdims=True)

    @cache
    def sweep(rest):
        if not rest:
            return np.eye(len(states))
        return np.mean([moves[place] @ sweep(rest - {place}) for place in rest], axis=0)

    law = np.linalg.matrix_power(sweep(frozenset(range(len(sites)))), 512)[0]
    return np.tensordot(law, tables, 1)


@pytest.mark.parametrize(("values", "alpha"), [(TINY, 0.1), (TINY, 0.2), (GAPPY, 0.2)])
def test_blocked_frequencies_match_the_enumerated_posterior(values, alpha):
    states, chances = posterior(values, alpha)
    best, mean = paper.sample(np.array([values]).T, "blocked", alpha, 100_000, 0)
    np.testing.assert_allclose(mean[:, 0], chances @ states, atol=0.005)
    np.testing.assert_array_equal(best[:, 0], states[chances.argmax()])


def test_blocked_map_is_the_posterior_mode_when_there_is_a_change():
    values = (0.1, -0.4, 0.3, -0.2, 0.0, 0.2, 2.0, 2.6, 1.7, 2.2, 2.9, 2.5)
    states, chances = posterior(values, 0.1)
    best, _ = paper.sample(np.array([values]).T, "blocked", 0.1, 1000, 0)
    assert np.flatnonzero(best).tolist() == np.flatnonzero(states[chances.argmax()]).tolist() == [6]


@pytest.mark.parametrize(
    ("series", "weight"),
    [([TINY[:8]], 0.5), ([GAPPY[:8]], 0.5), ([TINY[1:6], GAPPY[2:7]], 1.0)],
    ids=["algorithm 2", "missing values", "algorithm 3"],
)
def test_pseudo_frequencies_follow_its_conditionals(series, weight):
    choices = np.array(list(product((False, True), repeat=len(series))))
    _, mean = paper.sample(np.array(series).T, "pseudo", 0.2, 200_000, 0)
    np.testing.assert_allclose(mean, pseudo_mean(series, choices, weight, 0.2), atol=0.005)


def test_rank_sums_give_u_with_ties_and_gaps():
    data = np.random.default_rng(0).integers(0, 5, (30, 1)).astype(float)
    data[[7, 8, 20]] = np.nan
    sums = np.zeros(31)
    ranks.rank_sums(ranks.Series.of(data, 0.1), 0, 4, 26, sums)
    for site in range(4, 27):
        assert sums[site] == np.nansum(np.sign(data[4:site] - data[site:26].T)) / 2


@pytest.mark.parametrize("alpha", [1e-6, 0.01, 0.05, 0.3])
def test_propositions_at_even_odds_a_change_is_favoured_just_when_p_is_below_alpha(alpha):
    for p in [alpha * 0.999, alpha * 1.001, *np.geomspace(1e-9, 1, 20)]:
        bayes_factor = math.exp(log_bayes_factor(math.log(p), beta_shape(alpha)))
        assert (bayes_factor > 1) == (p < alpha)
        assert (bayes_factor / (1 + bayes_factor) > 0.5) == (p < alpha)


@pytest.mark.parametrize("sampler", ["blocked", "pseudo"])
@pytest.mark.parametrize("alpha", [0.01, 0.1, 0.3])
def test_propositions_hold_for_the_samplers_on_a_series_with_one_site(sampler, alpha):
    # With one site there is no other change, and Jeffreys' prior gives it q = 1/2.
    values = (0.0, 1.0, 2.0)
    odds = factor(values[:2], values[2:], alpha)
    best, mean = paper.sample(np.array([values]).T, sampler, alpha, 200_000, 0)
    assert best[2, 0] == (odds > 1)
    assert mean[2, 0] == pytest.approx(odds / (1 + odds), abs=0.004)


def test_requires_leaves_the_configurations_that_obey_it():
    requires = np.zeros((3, 3), bool)
    requires[1:, 0] = True
    found = paper.configurations(3, None, requires).astype(int).tolist()
    assert found == [[0, 0, 0], [1, 0, 0], [1, 0, 1], [1, 1, 0], [1, 1, 1]]
