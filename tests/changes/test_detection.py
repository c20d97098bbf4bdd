"""What `detect` and a stream must both find, and both leave alone."""

import numpy as np
import pytest

from bdstream.cli.simulate import simulate_house
from benchmarks import signals
from tests.detecting import offline, outline, stepped, streamed, switched, white

pytestmark = pytest.mark.parametrize("find", [offline, streamed])


def test_a_step_is_placed_at_its_first_new_row_with_its_levels(find):
    (change,) = find(stepped(900, {0: 100.0, 600: [0, -12]}, 2), channels=["a", "b"])
    assert (change.index, change.channels, change.time) == (600, ("b",), None)
    assert 598 <= change.earliest <= 600 <= change.latest <= 602
    shift = change.shifts["b"]
    assert (shift.before, shift.after) == pytest.approx((100, 88), abs=1.5)
    assert shift.kind == "level" and min(shift.probability, change.probability) > 0.98


def test_a_small_step_in_a_clean_channel_is_found(find):
    runs = [find(stepped(1500, {1100: 1.0}, seed=seed)) for seed in range(30)]
    assert sum(len(run) == 1 and abs(run[0].index - 1100) <= 25 for run in runs) >= 24


def test_a_switch_without_noise_is_found_each_time(find):
    data = np.repeat([0.0, 1.0] * 5, 70)[:, None]
    assert [change.index for change in find(data)] == list(range(70, 700, 70))


def test_the_simulated_house_is_told_as_it_happened(find):
    house = simulate_house(6000)
    found = set(outline(find(house.values, channels=house.channels)))
    truth = set(outline(house.changes))
    assert len(found & truth) >= 0.9 * max(len(truth), len(found))


@pytest.mark.parametrize("watch", ["level", "spread", "slope"])
@pytest.mark.parametrize(
    ("unit", "offset"), [(1e-12, 0), (1e12, 0), (-1, 0), (1.8, 32), (1, 1e7), ([1e-3, 1e3], [5, 0])]
)
def test_no_unit_or_offset_changes_a_result(find, unit, offset, watch):
    data = stepped(3000, {400: 10.0, 900: [2, 0], 1400: [-1, -12]}, 2)
    data[:, 1] += 0.3 * white(3000, seed=1).cumsum()
    data[1900:2300] += 6 * white(400, 2, seed=2)
    data[2600:] += 0.5 * np.arange(400)[:, None]
    expected = outline(find(data, watch=watch))
    assert outline(find(data * unit + offset, watch=watch)) == expected != []


@pytest.mark.parametrize("length", [4, 5])
@pytest.mark.parametrize("noise", [0, 1])
def test_a_short_pulse_gives_an_up_and_a_down(find, length, noise):
    others = 0
    for start in range(600, 610):
        data = noise * white(800, seed=start)
        data[start : start + length] += 50
        ways = [(c.index, c.shifts["0"].after > c.shifts["0"].before) for c in find(data)]
        assert {(start, True), (start + length, False)} <= set(ways)
        others += len(ways) - 2
    assert others <= 2


@pytest.mark.parametrize("length", [1, 2])
@pytest.mark.parametrize("size", [10, -1e3, 1e12])
def test_lone_spikes_give_nothing_and_hide_nothing(find, length, size):
    data = stepped(1500, {1200: 12.0})
    for start in (0, 301, 650, 1100, 1500 - length):
        data[start : start + length] += size
    assert outline(find(data)) == [(1200, ("0",))]


@pytest.mark.parametrize("lags", [(0, 1, 0), (0, 2, 1), (2, 0, 2)])
def test_channels_a_sample_or_two_apart_make_one_change(find, lags):
    for start in range(600, 610):
        data = white(800, 3, seed=start) + 20 * (np.arange(800)[:, None] >= np.add(start, lags))
        assert outline(find(data)) == [(start, ("0", "1", "2"))]


def test_channels_further_apart_make_two(find):
    data = stepped(800, {600: [20, 0], 610: [0, 20]}, 2)
    assert outline(find(data)) == [(600, ("0",)), (610, ("1",))]


@pytest.mark.parametrize(
    ("least", "expected"),
    [
        (20, [(600, ("0", "1"))]),
        ({"0": 20}, [(300, ("1",)), (600, ("0", "1"))]),
        ({"*": 100, "1": 20}, [(600, ("1",))]),
    ],
)
def test_min_shift_is_in_each_channels_own_unit(find, least, expected):
    assert outline(find(stepped(900, {300: 10.0, 600: -40.0}, 2), min_shift=least)) == expected


@pytest.mark.parametrize(("before", "after"), [(1, 5), (5, 1)])
def test_spread_hears_the_noise_change_and_not_the_level(find, before, after):
    sizes, right = np.repeat([[before], [after]], 1000, axis=0), 0
    for seed in range(20):
        data = sizes * white(2000, seed=seed)
        data[501:] += 30
        changes = find(data, watch="spread")
        if len(changes) == 1 and abs(changes[0].index - 1000) <= 30:
            shift = changes[0].shifts["0"]
            ratios = np.array([shift.before / before, shift.after / after])
            right += shift.kind == "spread" and np.all((ratios > 0.5) & (ratios < 2))
    assert right >= 15


@pytest.mark.parametrize(("before", "after"), [(0, 0.1), (0.05, -0.05), (1, 0)])
def test_slope_hears_a_ramp_start_turn_or_end_and_not_a_step(find, before, after):
    ramp, right = np.repeat([[before], [after]], 1500, axis=0).cumsum(axis=0), 0
    for seed in range(20):
        changes = find(ramp + stepped(3000, {700: 30.0}, seed=seed), watch="slope")
        if len(changes) == 1 and abs(changes[0].index - 1500) <= 30:
            shift = changes[0].shifts["0"]
            turn = (shift.after - shift.before) / (after - before)
            right += shift.kind == "slope" and 0.5 < turn < 2
    assert right >= 15


def test_each_channel_is_watched_for_its_own_kind(find):
    data = white(2000, 2) * np.repeat([[1, 1], [1, 10]], 1000, axis=0)
    data[500:] += 12
    changes = find(data, watch={"1": "spread"})
    kinds = [{name: shift.kind for name, shift in change.shifts.items()} for change in changes]
    assert kinds == [{"0": "level"}, {"1": "spread"}]


@pytest.mark.parametrize("missing", [np.nan, np.inf, -np.inf])
def test_a_missing_value_is_never_a_zero(find, missing):
    data = stepped(2000, {0: 100.0, 1500: [12, 0, 0]}, 3)
    data[np.random.default_rng(0).random(data.shape) < 0.3] = missing
    data[:100, 0] = data[400:1100, 1] = data[:, 2] = missing
    first = 1500 + np.isfinite(data[1500:, 0]).argmax()
    assert outline(find(data)) == [(first, ("0",))]


def test_a_change_during_a_gap_is_placed_at_the_first_reading_after_it(find):
    data = stepped(1000, {650: 20.0})
    data[600:700] = np.nan
    assert outline(find(data)) == [(700, ("0",))]


def test_wander_during_a_gap_is_no_change(find):
    walks = [white(3000, seed=seed).cumsum(axis=0) for seed in range(20)]
    for walk in walks:
        walk[1500:2000] = np.nan
    assert sum(len(find(walk)) for walk in walks) <= 4


def test_only_the_listed_configurations_change(find):
    data = switched([[1, 1, 0], [1, 0, 0], [0, 1, 0], [1, 1, 1], [0, 0, 1]] * 2, gap=150)
    allowed = [("0",), ("0", "1"), ("2",)]
    changes = outline(find(data, configurations=allowed))
    assert {channels for _, channels in changes} == set(allowed)
    assert {(150, ("0", "1")), (300, ("0",)), (750, ("2",))} <= set(changes)


def test_a_channel_never_changes_without_the_one_it_requires(find):
    data = switched([[1, 1, 0], [1, 0, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]] * 2, gap=150)
    changes = outline(find(data, requires={"1": "0"}))
    assert all("0" in channels for _, channels in changes if "1" in channels)
    assert {(150, ("0", "1")), (300, ("0",)), (750, ("2",))} <= set(changes)


@pytest.mark.parametrize("rule", [{"requires": {"1": "0"}}, {"configurations": [["0", "1"]]}])
def test_the_rules_hold_when_a_channel_whose_slope_is_watched_only_jumps(find, rule):
    changes = find(stepped(1200, {800: 20.0}, 2), watch={"0": "slope"}, **rule)
    assert ("1",) not in [change.channels for change in changes]


def test_among_256_channels_the_quiet_ones_stay_out(find):
    data, truth = signals.wide(np.random.default_rng(0), channels=256)
    named = [(int(name), change.index) for change in find(data) for name in change.channels]
    right = sum(any(abs(row - true) <= 5 for true in truth[channel]) for channel, row in named)
    assert right >= 0.85 * len(named) and right >= 0.6 * sum(map(len, truth))


def test_all_of_256_channels_can_change_at_once(find):
    changes = find(stepped(400, {300: 12.0}, 256))
    assert [(c.index, len(c.channels)) for c in changes if abs(c.index - 300) < 20] == [(300, 256)]


def test_a_real_houses_switchings_are_found(find, recordings):
    path = min((recordings / "household").glob("*.csv"))
    table = np.genfromtxt(path, delimiter=",", skip_header=1, max_rows=7 * 1440)
    watts = table[:, 1:] * [1000, 60, 60, 60]
    changes, heard = find(watts), []
    for channel, values in enumerate(watts.T):
        rows = np.array([change.index for change in changes if str(channel) in change.channels])
        # A switching is a move of 500 W between two plateaus, with one reading to straddle it.
        spans = np.lib.stride_tricks.sliding_window_view(values, 11)
        before, after = spans[:, :5], spans[:, 6:]
        moves = np.abs(after.mean(axis=1) - before.mean(axis=1))
        flat = np.maximum(np.ptp(before, axis=1), np.ptp(after, axis=1)) < 0.2 * moves
        heard += [np.any(abs(rows - p) <= 2) for p in 5 + np.flatnonzero(flat & (moves > 500))]
    assert len(heard) > 100 and np.mean(heard) >= 0.96
    assert len(changes) <= 7 * 100
    heater = [change for change in changes if "3" in change.channels]
    assert np.mean(["0" in change.channels for change in heater]) >= 0.75
    assert np.mean(["1" in change.channels for change in heater]) <= 0.2
