"""The rank test's p-values, and the Bayes factor made of them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from bdstream.model.evidence.ranktest import (
    beta_shape,
    log_bayes_factor,
    log_p_value,
    normal_surprise,
)
from bdstream.model.sampler.columns import evidence
from tests import naive
from tests.detecting import one_segment, stepped


def log_p_values(m, n):
    return np.array([log_p_value(m * n / 2 - u, m, n) for u in range(m * n // 2 + 1)])


def test_the_twin_agrees_with_scipy():
    left, right = np.split(stepped(30, {12: 1.0})[:, 0], [12])
    u = int(12 * 18 / 2 - abs(naive.excess(left, right)))
    expected = stats.mannwhitneyu(left, right, method="exact").pvalue
    assert math.exp(naive.exact_log_p_values(12, 18)[u]) == pytest.approx(expected)


def test_small_samples_get_exact_p_values():
    for n in range(1, 17):
        for m in range(1, n + 1):
            assert log_p_values(m, n) == pytest.approx(naive.exact_log_p_values(m, n), abs=1e-5)


@pytest.mark.parametrize(
    ("m", "n"), [(1, 17), (1, 500), (2, 40), (4, 508), (7, 3000), (17, 17), (25, 300), (120, 130)]
)
def test_larger_samples_are_near_exact_out_to_the_last_arrangement(m, n):
    exact = naive.exact_log_p_values(m, n)
    assert np.all(np.abs(log_p_values(m, n) - exact) <= 0.15 - 0.02 * exact)


@pytest.mark.parametrize(("m", "n"), [(256, 256), (1000, 1000), (30, 10**6), (25_000, 25_000)])
def test_sides_wholly_apart_get_two_chances_in_all_arrangements(m, n):
    exact = math.log(2) - math.log(math.comb(m + n, m))
    assert log_p_value(m * n / 2, m, n) == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize("z", [1, 2, 4, 6])
def test_long_sides_follow_the_normal_law_near_the_middle(z):
    m, n = 5000, 20_000
    excess = z * math.sqrt(m * n * (m + n + 1) / 12)
    assert log_p_value(excess, m, n) == pytest.approx(math.log(2 * stats.norm.sf(z)), rel=0.03)


@pytest.mark.parametrize(("m", "n"), [(3, 100), (20, 20), (64, 448), (300, 300)])
def test_more_excess_is_never_less_evidence(m, n):
    assert np.diff(log_p_values(m, n)).min() >= 0


@given(st.integers(0, 10**6), st.integers(0, 10**6), st.floats(0, 1))
def test_neither_side_nor_direction_matters(m, n, depth):
    excess = depth * m * n / 2
    assert -math.inf < log_p_value(excess, m, n) == log_p_value(-excess, n, m) <= 0


def test_ties_err_on_the_safe_side_where_it_counts():
    random, significant = np.random.default_rng(0), 0
    for _ in range(100):
        left, right = random.integers(0, 3, 6), random.integers(1, 4, 7)
        ours = math.exp(log_p_value(naive.excess(left, right), 6, 7))
        if ours < 0.03:
            significant += 1
            assert ours >= 0.6 * naive.permutation_p_value(left, right)
    assert significant > 20


def test_a_blip_among_zeros_is_no_surprise():
    for left in (1, 4, 250):
        values = np.r_[1.0, np.zeros(499)]
        excess = naive.excess(values[:left], values[left:])
        assert log_p_value(excess, left, 500 - left) >= math.log(1 / 500) - 0.2


@pytest.mark.parametrize("alpha", [1e-300, 1e-9, 0.001, 0.01, 0.1, 0.3, 0.3678])
def test_gamma_is_the_root_below_one_at_which_alpha_tips_the_balance(alpha):
    gamma = beta_shape(alpha)
    assert 0 < gamma < -1 / math.log(alpha) < 1
    assert log_bayes_factor(math.log(alpha), gamma) == pytest.approx(0, abs=1e-9)


def test_the_bayes_factor_is_a_density_of_p_values():
    gamma = beta_shape(0.1)
    area, _ = integrate.quad(lambda x: math.exp(log_bayes_factor(x, gamma) + x), -np.inf, 0)
    assert area == pytest.approx(1)


@pytest.mark.parametrize("z", [0, 0.5, 2, 4, 8, 30])
def test_normal_surprise_is_near_the_normal_tail(z):
    exact = -math.log(2) - stats.norm.logsf(z)
    assert normal_surprise(z) == pytest.approx(exact, rel=0.04, abs=0.02)


def test_a_sites_evidence_is_the_papers_under_independent_noise():
    values = stepped(40, {25: 2.0})[:, 0]
    chain, track = one_segment(values, noise="independent", alpha=0.01)
    track.noise[0].trust, gamma = 1.0, beta_shape(0.01)
    for p in range(1, 40):
        log_p = math.log(stats.mannwhitneyu(values[:p], values[p:], method="exact").pvalue)
        expected = math.log(gamma) + (gamma - 1) * log_p
        assert evidence(chain, track, p) == pytest.approx(expected, abs=0.15 - 0.02 * log_p)
