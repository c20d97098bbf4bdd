import numpy as np
import pytest

from bdstream.cli.simulate import simulate_house


@pytest.mark.parametrize("seed", range(3))
def test_the_truth_is_where_the_levels_step_and_nowhere_else(seed):
    house = simulate_house(3000, seed)
    edges = [0, *(change.index for change in house.changes), 3000]
    segments = np.split(house.values, edges[1:-1])
    levels = np.array([np.median(segment, axis=0) for segment in segments])
    for change, step in zip(house.changes, abs(np.diff(levels, axis=0)), strict=True):
        assert change.channels == tuple(np.array(house.channels)[step > 70])
    for segment, level in zip(segments, levels, strict=True):
        assert (abs(segment - level)[:, 1:] < 120).all()
        assert (abs(segment - level)[[0, -1], 0] < 140).all()


def test_the_mains_has_spikes_and_also_changes_alone():
    house = simulate_house(3000)
    assert {change.channels for change in house.changes} == {
        ("mains",),
        *(("mains", name) for name in house.channels[1:]),
    }
    unmetered = house.values[:, 0] - house.values[:, 1:].sum(axis=1)
    assert 0 < (unmetered > 900).sum() < 30


def test_the_seed_decides_the_house():
    assert simulate_house(500, 1).values.tolist() == simulate_house(500, 1).values.tolist()
    assert simulate_house(500, 1).changes != simulate_house(500, 2).changes


@pytest.mark.parametrize("samples", [0, 1, 30])
def test_a_short_house_has_no_changes(samples):
    house = simulate_house(samples)
    assert (house.values.shape, house.changes) == ((samples, 5), [])
