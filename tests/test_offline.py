"""`detect`: its posterior, its intervals, and many channels at once."""

import dataclasses

import numpy as np
import pytest
from scipy.signal import find_peaks

from bdstream import InputError, detect
from benchmarks import signals
from tests.detecting import stepped, white


def test_the_same_seed_gives_the_same_result_and_another_the_same_clear_changes():
    data = stepped(900, {300: [12, 1], 600: [1, 12]}, 2)
    first, again, other = (detect(data, seed=seed) for seed in (1, 1, 2))
    assert first.changes == again.changes
    assert np.array_equal(first.probabilities, again.probabilities)
    assert [change.index for change in other.changes] == [300, 600]


@pytest.mark.parametrize("sweeps", [None, 1, 50])
def test_probabilities_hold_one_change_for_each_step_and_little_else(sweeps):
    data = stepped(900, {300: [12, 0], 600: [0, 1.5]}, 2)
    data[100:120] = np.nan
    chances = detect(data, sweeps=sweeps).probabilities
    assert chances.shape == data.shape and 0 <= chances.min() <= chances.max() <= 1
    assert chances[:, 0].argmax() == 300 and chances[298:303, 0].sum() > 0.9
    assert chances[580:620, 1].sum() == pytest.approx(1, abs=0.15)
    assert chances.sum() < 3 and not chances[100:120].any()


@pytest.mark.parametrize("noise", ["independent", "auto"])
@pytest.mark.parametrize(
    ("kind", "snr", "widest"), [("gauss", 0, 25), ("gauss", 10, 4), ("t3", 5, 6)]
)
def test_the_interval_covers_the_truth_without_being_wide(noise, kind, snr, widest):
    random = np.random.default_rng(0)
    runs = [detect(signals.single_change(kind, snr, random)[0], noise=noise) for _ in range(1000)]
    changes = [run.changes[0] for run in runs if len(run.changes) == 1]
    assert len(changes) > 500
    # Nine in ten, less two standard errors of this sample.
    least = 0.9 - 2 * np.sqrt(0.9 * 0.1 / len(changes))
    assert np.mean([change.earliest <= 50 <= change.latest for change in changes]) >= least
    assert np.mean([change.latest - change.earliest for change in changes]) <= widest


def test_a_higher_alpha_finds_smaller_changes():
    runs = [stepped(200, {100: 0.6}, seed=seed) for seed in range(60)]
    strict, eager = (
        sum(bool(detect(data, alpha=alpha, noise="independent").changes) for data in runs)
        for alpha in (1e-6, 0.05)
    )
    assert eager > strict + 15


def test_channels_together_show_a_change_too_faint_for_each():
    together = alone = 0
    for seed in range(20):
        data = stepped(200, {100: 0.5}, 16, seed)
        together += any(abs(change.index - 100) <= 5 for change in detect(data).changes)
        alone += any(abs(change.index - 100) <= 5 for change in detect(data[:, 0]).changes)
    assert together >= max(15, 2 * alone)


def test_a_long_recording_full_of_changes_is_told_in_order():
    data = white(30_000) + np.repeat([[0], [15]] * 300, 50, axis=0)
    rows = [change.index for change in detect(data).changes]
    assert [row for row in rows if row % 50 == 0] == list(range(50, 30_000, 50))
    assert len(rows) <= 1.02 * 599


@pytest.mark.parametrize("noise", ["independent", "auto"])
def test_all_43_tumours_are_segmented_jointly(recordings, noise):
    data = np.genfromtxt(recordings / "acgh" / "all43.csv", delimiter=",", skip_header=1)[:, 1:]
    result = detect(data, noise=noise)
    assert data.shape[1] == 43
    assert len({name for change in result.changes for name in change.channels}) >= 40
    assert sum(len(change.channels) >= 10 for change in result.changes) >= 5
    # A step of four deviations between runs of 20 probes is found nine times in ten.
    heard = []
    for channel, values in enumerate(data.T):
        rows = np.array([c.index for c in result.changes if str(channel) in c.channels] or [-99])
        means = np.lib.stride_tricks.sliding_window_view(values, 20).mean(axis=1)
        sizes = np.abs(means[20:] - means[:-20]) / (np.diff(values).std() / np.sqrt(2))
        heard += [np.abs(rows - 20 - p).min() <= 10 for p in find_peaks(sizes, 4, distance=40)[0]]
    assert len(heard) > 40 and np.mean(heard) >= 0.9


def test_results_are_frozen():
    result = detect(stepped(200, {100: 12.0}))
    (change,) = result.changes
    for record, field in ((result, "changes"), (change, "index"), (change.shifts["0"], "after")):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(record, field, 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"sampler": "slow"}, "sampler"), ({"sweeps": 0}, "sweeps"), ({"sweeps": 2.5}, "sweeps")],
)
def test_its_own_options_are_checked(options, cause):
    with pytest.raises(InputError, match=cause):
        detect(white(10), **options)
