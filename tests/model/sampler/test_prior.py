"""A column's weights and draws, against a list of all 2**K sets."""

import math
from collections import Counter

import numpy as np
import pytest

from bdstream.model.chance import new_dice
from bdstream.model.sampler import sets as fast
from bdstream.model.sampler.prior import new_prior, tally
from bdstream.model.sampler.redraw import CERTAIN, FORCED
from tests import naive

NAMES = "abcde"
RULES = {"a": "c", "c": "d", "e": "d"}
SETS = ["a", "ab", "cde", "abcde"]
CASES = {
    "fresh": (None, None, []),
    "learned": (None, None, ["ab", "ab", "bde", "c", "c", "a"]),
    "requires": (None, RULES, []),
    "requires, learned": (None, RULES, ["acd", "de", "de", "b", "d"]),
    "listed": (SETS, None, []),
    "listed, learned": (SETS, None, ["ab", "ab", "a"]),
    "listed, requires": (["a", "ab", "cde"], {"b": "a"}, ["ab"]),
}


def marks(names):
    return tuple(name in names for name in NAMES)


def count(prior, names, weight=1.0):
    prior.nodes.array["probe"] = marks(names)
    tally(prior, weight)


@pytest.fixture(params=CASES)
def prior(request):
    configurations, requires, seen = CASES[request.param]
    prior = new_prior(NAMES, configurations, requires, 0.5)
    for names in seen:
        count(prior, names)
    return prior


def listed(prior, log_factors):
    parts = [
        (part.weight, np.where(members, part.inside, part.outside))
        for part, members in zip(prior.parts, prior.sets.array.reshape(-1, len(NAMES)), strict=True)
    ]
    return naive.column_weights(
        log_factors, parts, prior.nodes.array["alone"], prior.nodes.array["parent"]
    )


def some_evidence():
    yield np.zeros(5)
    yield np.array([CERTAIN, -np.inf, CERTAIN, FORCED, -4.0])
    yield np.array([2.0, 1.0, 3.0, -np.inf, 0.5])
    yield from np.random.default_rng(0).normal(0, 4, (8, 5))


def test_the_total_weight_is_the_sum_over_all_sets(prior):
    for log_factors in some_evidence():
        prior.nodes.array["evidence"] = log_factors
        total = sum(listed(prior, log_factors).values())
        assert math.exp(fast.weigh(prior)) == pytest.approx(total, rel=1e-6)


def test_each_sets_own_weight(prior):
    for members, weight in listed(prior, np.zeros(5)).items():
        prior.nodes.array["probe"] = members
        assert math.exp(fast.log_weight(prior)) == pytest.approx(weight, rel=1e-6, abs=0)


def test_a_channels_share_is_the_weight_of_the_sets_that_hold_it(prior):
    for log_factors in some_evidence():
        prior.nodes.array["evidence"] = log_factors
        weights = listed(prior, log_factors)
        prior.nodes.array["member"] = prior.nodes.array["share"] = 0
        fast.weigh(prior)
        fast.likeliest_members(prior)
        shares = np.average(list(weights), axis=0, weights=list(weights.values()))
        assert prior.nodes.array["share"] == pytest.approx(shares, abs=1e-4)
        assert weights[tuple(prior.nodes.array["member"])] > 0


def test_sets_are_drawn_as_often_as_they_weigh(prior):
    prior.nodes.array["evidence"] = log_factors = [1.5, -0.5, 1.0, -1.0, 0.5]
    weights, draws, random = listed(prior, log_factors), Counter(), new_dice(0)
    fast.weigh(prior)
    for _ in range(2000):
        prior.nodes.array["member"] = False
        fast.draw_members(prior, random)
        draws[tuple(prior.nodes.array["member"])] += 1
    assert all(weights.get(members, 0) > 0 for members in draws)
    for members, weight in weights.items():
        expected = 2000 * weight / sum(weights.values())
        assert abs(draws[members] - expected) <= 4 * math.sqrt(expected) + 1


def test_listed_sets_weigh_their_count_and_the_prior_as_in_the_paper():
    prior = new_prior(NAMES, SETS, None, 0.5)
    for names in ("ab", "ab", "cde", "bc"):
        count(prior, names)
    weights = {members: w for members, w in listed(prior, np.zeros(5)).items() if w}
    assert weights == dict(zip(map(marks, SETS), [0.5, 2.5, 1.5, 0.5], strict=True))


def test_requires_forbids_just_the_sets_that_break_it():
    for members, weight in listed(new_prior(NAMES, None, RULES, 0.5), np.zeros(5)).items():
        has = dict(zip(NAMES, members, strict=True))
        assert (weight > 0) == all(has[needed] for name, needed in RULES.items() if has[name])


@pytest.mark.parametrize("names", ["b", "abd"])
def test_a_count_adds_about_one_and_can_be_taken_back(names):
    prior = new_prior(NAMES, None, None, 0.5)
    before = listed(prior, np.zeros(5))
    count(prior, names)
    assert 0.75 < listed(prior, np.zeros(5))[marks(names)] - before[marks(names)] < 1.001
    count(prior, names, -1.0)
    assert listed(prior, np.zeros(5)) == pytest.approx(before)


@pytest.mark.parametrize("changing", [1, 8, 256])
def test_among_256_channels_the_clear_ones_join_and_the_quiet_stay_out(changing):
    prior = new_prior([str(number) for number in range(256)], None, None, 0.5)
    truth = np.arange(256) < changing
    prior.nodes.array["evidence"] = np.where(truth, CERTAIN, -3.0)
    assert math.isfinite(fast.weigh(prior))
    fast.likeliest_members(prior)
    assert list(prior.nodes.array["member"]) == list(truth)
