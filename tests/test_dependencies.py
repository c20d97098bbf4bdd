"""Which channels change together, from counted changes."""

import math

import numpy as np
import pytest

from bdstream import InputError, detect
from bdstream.dependencies import count_dependencies
from tests.detecting import switched

CHANGES = [("a", "b")] * 30 + [("a",)] * 60 + [("c",)] * 10


def test_probabilities_are_conditional_shares_of_the_counts():
    learned = count_dependencies("abcd", CHANGES)
    assert (learned.changes, learned.support("a"), learned.support("d")) == (100, 90, 0)
    assert learned.probability("b", given="a") == pytest.approx(1 / 3, abs=0.01)
    assert 0.95 < learned.probability("a", given="b") < 1
    assert 0 < learned.probability("d", given="a") < 0.01
    assert learned.probability("a", given="a") == 1


def test_the_prior_is_not_presented_as_learned():
    nothing = count_dependencies("ab", [])
    assert (nothing.changes, nothing.pairs(), nothing.configurations) == (0, [], ())
    assert math.isnan(count_dependencies("abcd", CHANGES).probability("a", given="d"))


def test_pairs_come_strongest_first_for_channels_that_have_changed():
    learned = count_dependencies("abcd", CHANGES)
    assert [pair[:2] for pair in learned.pairs(2)] == [("b", "a"), ("a", "b")]
    assert len(learned.pairs()) == 9
    for given, channel, chance in learned.pairs():
        assert chance == learned.probability(channel, given)


def test_configurations_come_likeliest_first_with_their_counts():
    listed = count_dependencies("abcd", CHANGES).configurations
    assert [(c.channels, c.changes) for c in listed] == [
        (("a",), 60),
        (("a", "b"), 30),
        (("c",), 10),
    ]
    assert [c.probability for c in listed] == pytest.approx([0.6, 0.3, 0.1], abs=0.01)
    assert sum(c.probability for c in listed) < 1


def test_a_configurations_interval_covers_nine_times_in_ten():
    covered = []
    for shared in np.random.default_rng(0).binomial(80, 0.3, 500):
        changes = [("a", "b")] * shared + [("a",)] * (80 - shared)
        listed = {c.channels: c for c in count_dependencies("ab", changes).configurations}
        covered.append(listed["a", "b"].low <= 0.3 <= listed["a", "b"].high)
    assert np.mean(covered) == pytest.approx(0.9, abs=0.05)


def test_an_unknown_channel_is_named():
    with pytest.raises(InputError, match="unknown channel, 'z'"):
        count_dependencies("ab", []).probability("z", given="a")


def test_detect_recovers_how_often_each_channel_follows():
    patterns = np.random.default_rng(0).random((150, 4)) < [1, 0.9, 0.5, 0.2]
    learned = detect(switched(patterns, size=4.0)).dependencies
    found = [learned.probability(name, given="0") for name in "0123"]
    assert found == pytest.approx(patterns.mean(axis=0), abs=0.06)
    assert learned.changes == pytest.approx(150, abs=8)
