"""`detect` with the paper's samplers."""

import numpy as np
import pytest

import bdstream
from bdstream.errors import InputError

both = pytest.mark.parametrize("sampler", ["blocked", "pseudo"])


def steps(*places, rows=120, size=6.0):
    data = np.random.default_rng(0).standard_normal((rows, len(places)))
    return data + size * (np.arange(rows)[:, None] >= np.array(places))


def found(data, sampler="pseudo", **options):
    changes = bdstream.detect(data, sampler=sampler, sweeps=300, **options).changes
    return [(change.index, change.channels) for change in changes]


@both
def test_a_step_is_found_at_its_first_sample(sampler):
    result = bdstream.detect(steps(50), sampler=sampler)
    (change,) = result.changes
    assert change.earliest <= change.index == 50 <= change.latest
    assert change.shifts["0"].after - change.shifts["0"].before == pytest.approx(6, abs=0.6)
    assert result.probabilities.argmax() == 50


@both
def test_missing_values_keep_their_rows(sampler):
    data = steps(50)
    data[10:30] = data[70::3] = np.nan
    assert found(data, sampler) == [(50, ("0",))]


@both
def test_a_p_value_that_underflows_does_no_harm(sampler):
    assert found(steps(1500, rows=3000, size=20), sampler) == [(1500, ("0",))]


@both
@pytest.mark.parametrize("data", [[], [1.0], [0.0, 9.0], [3.0] * 50, [np.nan] * 50])
def test_nothing_to_find(sampler, data):
    result = bdstream.detect(np.array(data), sampler=sampler, alpha=0.3)
    assert result.changes == ()
    assert result.probabilities.shape == (len(data), 1)
    assert not result.probabilities.any()


@both
def test_the_seed_decides_the_result(sampler):
    first, again, other = (
        bdstream.detect(steps(50, size=1), sampler=sampler, sweeps=50, seed=seed).probabilities
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_channels_change_together_or_apart():
    assert found(steps(40, 40, 80), channels=list("abc")) == [(40, ("a", "b")), (80, ("c",))]


def test_a_constant_channel_joins_no_change():
    data = np.hstack([steps(40), np.ones((120, 1))])
    assert not bdstream.detect(data, sampler="pseudo", alpha=0.3).probabilities[:, 1].any()


@pytest.mark.parametrize(
    "prior", [{"requires": {"b": "a"}}, {"configurations": [["a"], ["a", "b"]]}]
)
def test_the_informative_prior_binds(prior):
    data, names = steps(40, 80), ["a", "b"]
    assert {channels for _, channels in found(data, channels=names)} == {("a",), ("b",)}
    bound = found(data, channels=names, **prior)
    assert {channels for _, channels in bound} == {("a",), ("a", "b")}


def test_too_many_channels_point_to_the_fast_sampler():
    with pytest.raises(InputError, match=r'13 channels.*"fast"'):
        found(steps(*[40] * 13))


def test_listed_configurations_lift_the_limit_on_channels():
    names = tuple(map(str, range(70)))
    assert found(steps(*[40] * 70), configurations=[names]) == [(40, names)]


def test_blocked_takes_one_channel():
    with pytest.raises(InputError, match="one channel"):
        found(steps(40, 40), "blocked")
