"""Each fast kernel against its twin. Kernels marked `inner` run here as plain Python."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bdstream.model import bends, stairs
from bdstream.model.chance import first_state, uniform
from bdstream.model.evidence import segments
from bdstream.model.evidence.hints import HINT, mark_hints
from bdstream.model.robust import SAMPLE, median, usual_size
from bdstream.model.sampler.chain import PLACE
from bdstream.model.sampler.shift import COVERAGE, interval, normalise
from bdstream.model.track import LEVEL, SLOPE, contrast, position
from tests import naive
from tests.detecting import one_segment, stepped, white

TIED = st.integers(-3, 3).map(float)
SERIES = st.lists(TIED | st.floats(-1e6, 1e6), min_size=2, max_size=40).map(np.array)


@given(SERIES, st.lists(st.integers(0, 100), max_size=8))
def test_order_and_rank_sums_survive_any_splits_and_joins(values, moves):
    chain, track, _ = one_segment(values)
    edges = {0, len(values)}
    sites = [1 + move % (len(values) - 1) for move in moves]
    for p in sites + sites[::2]:
        if p in edges:
            segments.join(track, p, LEVEL, chain.scratch)
        else:
            segments.split(track, p, LEVEL, chain.scratch)
        edges ^= {p}
    for start, stop in zip(sorted(edges), sorted(edges)[1:], strict=False):
        segment = track[start:stop]
        assert set(segment["start"]) == {start} and set(segment["stop"]) == {stop}
        assert list(segment["order"] - start) == list(np.argsort(values[start:stop], kind="stable"))
        sums = [naive.excess(values[start:p], values[p:stop]) for p in range(start, stop)]
        assert list(segment["excess"]) == sums


@given(SERIES)
def test_the_likeliest_split_has_the_largest_z_score(values):
    _, track, state = one_segment(values)
    scores = {
        p: naive.excess(values[:p], values[p:]) ** 2 / (p * (len(values) - p))
        for p in range(1, len(values))
    }
    assert scores[segments.likeliest_split(track, 1, state.count)] == max(scores.values())


@given(SERIES)
def test_the_median_is_numpys_and_reads_no_further_than_told(values):
    assert median(values.copy(), len(values) - 1) == np.median(values[:-1])


def test_the_usual_size_is_that_of_the_calm_majority():
    values = 3 * white(1000 + SAMPLE)[:, 0]
    assert usual_size(values.copy(), 1000, 0.0) == pytest.approx(values[:1000].std(), rel=0.02)
    values[400:600] *= 1000
    assert usual_size(values, 1000, 0.0) == pytest.approx(3, rel=0.1)


@given(st.lists(st.integers(-20, 20), min_size=7, max_size=40), st.integers(0, 10))
def test_despiking_matches_a_running_median(values, limit):
    _, track, _ = one_segment(values, limit)
    clean = naive.despiked(values, limit)
    assert list(track["clean"][:-1]) == list(clean)
    assert list(track["total"]) == [0, *np.cumsum(clean - clean[0])]


@pytest.mark.parametrize("length", range(1, 7))
def test_despiking_keeps_pulses_of_four_and_no_shorter(length):
    values = np.r_[np.zeros(10), np.ones(length), np.zeros(10)]
    assert one_segment(values, 0.5)[1]["clean"].sum() == (length if length >= 4 else 0)


def test_the_ends_of_a_ramp_are_no_spikes_when_slope_is_watched():
    ramp = np.arange(30.0)
    assert list(one_segment(ramp, 0.5, watch="slope")[1]["clean"][:-1]) == list(ramp)


@given(st.lists(st.booleans(), min_size=1, max_size=40))
def test_a_rows_position_counts_the_readings_before_it(present):
    _, track, state = one_segment(np.where(present, 1.0, np.nan))
    for row in range(len(present) + 2):
        assert position(track, state.count, row) == sum(present[:row])


@pytest.mark.parametrize(
    ("kind", "twin"), [(LEVEL, naive.level_contrast), (SLOPE, naive.slope_contrast)]
)
def test_contrasts_are_differences_of_means(kind, twin):
    values = 1e6 + stepped(100, {40: 5.0})[:, 0]
    _, track, _ = one_segment(values)
    for width in (2, 4, 32):
        for p in range(width, 101 - width):
            assert contrast(track, p, width, kind) == pytest.approx(
                twin(values, p, width), abs=1e-8
            )


def hints_and_peaks(values, margin):
    """At each width: the hints, and the contrast's peaks past `margin` times their threshold."""
    chain, track, _ = one_segment(values)
    noise = chain.noise[0, 0]
    noise.variance = 2 / 2.0 ** np.arange(len(noise.variance))
    mark_hints(track, len(values), 0, len(values), LEVEL, noise)
    for level, variance in enumerate(noise.variance):
        width, least = 1 << level, margin * np.sqrt(HINT * variance)
        hints = np.flatnonzero(track["hint"] & width).tolist()
        yield set(hints), set(naive.peaks(values, width, least, naive.level_contrast))


def test_hints_are_peaks_of_contrasts_and_mark_both_edges_of_a_pulse():
    marked = set()
    for hints, peaks in hints_and_peaks(stepped(400, {130: 12.0, 135: -12.0})[:, 0], 1.0):
        assert hints <= peaks
        marked |= hints
    assert marked >= {130, 135}


@pytest.mark.parametrize("size", [2.0, 4.0, 12.0])
def test_skipping_quiet_blocks_misses_no_clear_peak_of_a_step(size):
    widths = list(hints_and_peaks(stepped(400, {203: size})[:, 0], 1.5))
    assert all(hints >= peaks for hints, peaks in widths)
    assert widths[-1][1]


def test_bend_and_jump_gains_match_least_squares():
    rows = np.arange(200)
    values = white(200)[:, 0] + 0.1 * np.abs(rows - 80)
    _, track, _ = one_segment(values, watch="slope")
    for p in range(10, 190):
        bend, jump = bends.gains(track, p)
        assert bend == pytest.approx(naive.bend_gain(values, rows, p), rel=0.02)
        assert jump == pytest.approx(naive.jump_gain(values, rows, p), rel=0.02)


def test_a_straight_line_gains_nothing_across_missing_rows():
    values = 3.0 * np.arange(200)
    values[50:90] = np.nan
    _, track, state = one_segment(values, watch="slope")
    assert max(max(bends.gains(track, p)) for p in range(4, state.count - 4)) < 1e-9


def test_a_steps_gain_matches_least_squares():
    values = stepped(80, {30: 2.0})[:, 0]
    _, track, _ = one_segment(values)
    for p in range(11, 70):
        expected = naive.step_gain(values[10:70], p - 10)
        assert stairs.step_gain(track, 10, p, 70) == pytest.approx(expected)


def test_stairs_find_steps_and_a_pulse_that_no_single_split_shows():
    chain, track, _ = one_segment(stepped(600, {100: 8.0, 300: 9.0, 305: -9.0, 500: -8.0})[:, 0])
    edges = chain.scratch.whole
    assert list(edges[: stairs.fit_stairs(track, 0, 600, 25.0, edges)]) == [
        *(0, 100, 300, 305, 500, 600)
    ]


def test_the_interval_is_the_shortest_that_covers():
    random = np.random.default_rng(0)
    for _ in range(200):
        places = np.zeros(random.integers(1, 20), PLACE)
        logs = 3 * random.standard_normal(len(places))
        places["row"], places["weight"] = np.arange(len(places)), 1000 + logs
        assert normalise(places) == pytest.approx(1000 + np.log(np.exp(logs).sum()))
        chosen = random.integers(len(places))
        weights = np.exp(logs) / np.exp(logs).sum()
        assert interval(places, chosen) == naive.shortest_run(weights, chosen, COVERAGE)


def test_draws_are_uniform_and_unrelated_between_seeds():
    states = [np.array(first_state(seed)) for seed in (0, 1)]
    draws = np.array([[uniform(state) for _ in range(10_000)] for state in states])
    assert 0 < draws.min() < draws.max() < 1
    assert np.histogram(draws, 10, (0, 1))[0] == pytest.approx(2000, rel=0.1)
    assert np.abs(np.corrcoef([draws[0, 1:], draws[0, :-1], draws[1, 1:]])[0, 1:]).max() < 0.04
