"""Each fast kernel against its twin. Kernels marked `inner` run here as plain Python."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bdstream.compiled.structs import span
from bdstream.model import bends, segments, stairs
from bdstream.model.chance import new_dice, uniform
from bdstream.model.evidence.clear import RUN, record_surprise
from bdstream.model.evidence.hints import HINT, mark_hints
from bdstream.model.evidence.site import likeliest_site
from bdstream.model.robust import SAMPLE, median, rough_median, select, usual_size
from bdstream.model.sampler.chain import Place
from bdstream.model.sampler.places import COVERAGE, interval, normalise
from bdstream.model.track import contrast, position, stop_of
from tests import naive
from tests.detecting import one_segment, stepped, white

TIED = st.integers(-3, 3).map(float)
SERIES = st.lists(TIED | st.floats(-1e6, 1e6), min_size=2, max_size=40).map(np.array)


def cleaned(track):
    return track.origin + np.diff(track.readings.array["total"][: track.count + 1])


@given(SERIES, st.lists(st.tuples(st.integers(0, 100), st.booleans()), max_size=8))
def test_order_and_rank_sums_survive_any_splits_and_joins(values, moves):
    _, track = one_segment(values, noise="independent")
    edges = {0, len(values)}
    for move, is_ranked in moves + moves[::2]:
        p = 1 + move % (len(values) - 1)
        (segments.join if p in edges else segments.split)(track, p)
        edges ^= {p}
        if is_ranked:
            segments.rank(track, track.readings[p].start)
    for start, stop in zip(sorted(edges), sorted(edges)[1:], strict=False):
        segments.rank(track, start)
        segment = track.readings.array[start:stop]
        assert set(segment["start"]) == {start} and stop_of(track, start) == stop
        assert list(segment["order"] - start) == list(np.argsort(values[start:stop], kind="stable"))
        sums = [naive.excess(values[start:p], values[p:stop]) for p in range(start, stop)]
        assert list(segment["excess"]) == sums


@given(SERIES)
def test_the_likeliest_split_has_the_largest_z_score(values):
    _, track = one_segment(values)
    scores = {
        p: naive.excess(values[:p], values[p:]) ** 2 / (p * (len(values) - p))
        for p in range(1, len(values))
    }
    assert scores[likeliest_site(track, 1, track.count - 1)] == max(scores.values())


@given(SERIES)
def test_the_median_is_numpys_and_reads_no_further_than_told(values):
    assert median(values, len(values) - 1) == np.median(values[:-1])
    assert [select(values, len(values), rank) for rank in range(len(values))] == sorted(values)


@given(SERIES)
def test_the_rough_median_is_exact_for_four_and_never_among_the_extremes(values):
    assert rough_median(values.copy(), len(values[:4])) == np.median(values[:4])
    if len(values) % 3 == 0:
        assert sorted(values)[1] <= rough_median(values.copy(), len(values)) <= sorted(values)[-2]


def test_the_usual_size_is_that_of_the_calm_majority():
    values, spare = 3 * white(1000)[:, 0], np.zeros(SAMPLE)
    assert usual_size(abs(values), 1000, 0.0, spare) == pytest.approx(values.std(), rel=0.02)
    values[400:600] *= 1000
    assert usual_size(abs(values), 1000, 0.0, spare) == pytest.approx(3, rel=0.1)


@given(st.lists(st.integers(-20, 20), min_size=7, max_size=40), st.integers(0, 10))
def test_despiking_matches_a_running_median(values, limit):
    assert list(cleaned(one_segment(values, limit + 0.5)[1])) == list(naive.despiked(values, limit))


@pytest.mark.parametrize("length", range(1, 7))
def test_despiking_keeps_pulses_of_four_and_no_shorter(length):
    values = np.r_[np.zeros(10), np.ones(length), np.zeros(10)]
    assert cleaned(one_segment(values, 0.5)[1]).sum() == (length if length >= 4 else 0)


def test_a_turn_and_the_ends_of_a_ramp_are_no_spikes_when_slope_is_watched():
    ramp = np.abs(np.arange(30.0) - 12)
    assert list(cleaned(one_segment(ramp, 0.5, watch="slope")[1])) == list(ramp)


@given(st.lists(st.booleans(), min_size=1, max_size=40))
def test_a_rows_position_counts_the_readings_before_it(present):
    _, track = one_segment(np.where(present, 1.0, np.nan))
    for row in range(len(present) + 2):
        assert position(track, row) == sum(present[:row])


@pytest.mark.parametrize(
    ("watch", "twin"), [("level", naive.level_contrast), ("slope", naive.slope_contrast)]
)
def test_contrasts_are_differences_of_means(watch, twin):
    values = 1e6 + stepped(100, {40: 5.0})[:, 0]
    _, track = one_segment(values, watch=watch)
    for width in (2, 4, 32):
        for p in range(width, 101 - width):
            assert contrast(track, p, width, 0.0) == pytest.approx(twin(values, p, width), abs=1e-8)


@pytest.mark.parametrize("size", [2.0, 4.0, 12.0])
def test_hints_are_the_large_contrasts_at_every_quarter_of_their_width(size):
    values = stepped(400, {203: size})[:, 0]
    _, track = one_segment(values)
    track.noise[0].spacing, track.noise[0].creep = 1, math.inf
    track.noise.array["variance"] = 2 / 2.0 ** np.arange(8)
    for stop in range(1, 401):
        mark_hints(track, stop, stop)
    large = {
        p
        for width in 2 ** np.arange(8)
        for p in range(width, 401 - width, max(1, width // 4))
        if naive.level_contrast(values, p, width) ** 2 > HINT * 2 / width
    }
    assert set(np.flatnonzero(track.readings.array["is_hint"])) == large != set()


@pytest.mark.parametrize("beyond", [0, 3])
def test_a_record_has_the_p_value_of_its_ranks(beyond):
    values = stepped(50 + RUN, {50: 20.0})[:, 0]
    values[10 : 10 + beyond] = 99
    _, track = one_segment(values)
    track.noise[0].spacing = 1
    # All of the run lies among the highest RUN + beyond, or else among the lowest.
    chance = 2 * math.comb(RUN + beyond, RUN) / math.comb(50 + RUN, RUN)
    assert record_surprise(track, 50, track.noise[0]) == pytest.approx(-math.log(chance))
    assert not any(record_surprise(track, p, track.noise[0]) for p in range(50))


def test_bend_and_jump_gains_match_least_squares():
    rows = np.arange(200)
    values = white(200)[:, 0] + 0.1 * np.abs(rows - 80)
    _, track = one_segment(values, watch="slope")
    for p in range(10, 190):
        bend, jump = bends.gains(track, 0, p, track.count)
        assert bend == pytest.approx(naive.bend_gain(values, rows, p))
        assert jump == pytest.approx(naive.jump_gain(values, rows, p))


def test_a_straight_line_gains_nothing_across_missing_rows():
    values = 3.0 * np.arange(200)
    values[50:90] = np.nan
    _, track = one_segment(values, watch="slope")
    assert max(max(bends.gains(track, 0, p, track.count)) for p in range(4, track.count - 4)) < 1e-9


def test_a_steps_gain_matches_least_squares():
    values = stepped(80, {30: 2.0})[:, 0]
    _, track = one_segment(values)
    for p in range(11, 70):
        expected = naive.step_gain(values[10:70], p - 10)
        assert stairs.step_gain(track, 10, p, 70) == pytest.approx(expected)


def test_stairs_find_steps_and_a_pulse_that_no_single_split_shows():
    _, track = one_segment(stepped(600, {100: 8.0, 300: 9.0, 305: -9.0, 500: -8.0})[:, 0])
    count = stairs.fit_stairs(track, 0, 600, 25.0)
    assert list(track.whole.array[:count]) == [0, 100, 300, 305, 500, 600]


def test_the_interval_is_the_shortest_that_covers():
    random = np.random.default_rng(0)
    for _ in range(200):
        count = int(random.integers(1, 20))
        places = span(Place, count)
        logs = 3 * random.standard_normal(len(places))
        places.array["row"], places.array["weight"] = np.arange(len(places)), 1000 + logs
        assert normalise(places, 0, count) == pytest.approx(1000 + np.log(np.exp(logs).sum()))
        chosen = random.integers(len(places))
        weights = np.exp(logs) / np.exp(logs).sum()
        assert interval(places, 0, count, chosen) == naive.shortest_run(weights, chosen, COVERAGE)


def test_draws_are_uniform_and_unrelated_between_seeds():
    states = [new_dice(seed) for seed in (0, 1)]
    draws = np.array([[uniform(state) for _ in range(10_000)] for state in states])
    assert 0 < draws.min() < draws.max() < 1
    assert np.histogram(draws, 10, (0, 1))[0] == pytest.approx(2000, rel=0.1)
    assert np.abs(np.corrcoef([draws[0, 1:], draws[0, :-1], draws[1, 1:]])[0, 1:]).max() < 0.04
