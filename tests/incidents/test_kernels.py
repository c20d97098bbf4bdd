"""The scorer's running summaries against their slow, obvious twins."""

import math

import numpy as np
import pytest
from scipy import stats

from bdstream.incidents.lessons import study
from bdstream.incidents.policy import Policy, PolicyState
from bdstream.incidents.scorer import Scorer
from bdstream.incidents.scoring import alarm, expected, extremes, regression
from bdstream.incidents.scoring.clock import DAY, HOUR
from bdstream.incidents.scoring.detectors import shift, stays
from bdstream.incidents.scoring.state import HIGH, LOW
from bdstream.incidents.scoring.tuning import TUNING
from bdstream.incidents.settings import NewsSettings
from tests import naive
from tests.incidents.scenes import fridge, noise

FIRST_DAY = 20_000
MINUTE = 60.0
ROWS = 400
SIGNALS = {
    "noise": noise(ROWS),
    "ties": np.round(noise(ROWS)),
    "fridge": fridge(ROWS),
    "walk": np.round(noise(ROWS).cumsum()),
}
SIDES = {"high": HIGH, "low": LOW}


def quiet_policy(names, causes=(), only=None):
    """No detector raises an alarm but the one, so all rows are learned."""
    scorer = Scorer(NewsSettings(causes=causes), names)
    scorer.stream.tuning.left_out = -1 if only is None else ~(1 << only)
    return Policy(scorer, PolicyState())


def feed(policy, step, *columns):
    """Rows that follow those before. Returns the expected values, as (rows, channels)."""
    rows = policy.scorer.clock.rows + np.arange(len(columns[0]))
    return study(policy, np.column_stack(columns), FIRST_DAY * DAY + step * rows)[:, :, 2]


def scanned(step, *columns):
    policy = quiet_policy("abc"[: len(columns)])
    feed(policy, step, *columns)
    return policy.scorer


def stack_of(scorer, side):
    own = scorer.detectors["stays"][side][0]
    return own["stack"][: own["depth"]]


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("name", SIGNALS)
def test_the_stack_holds_the_stays_that_are_under_way(name, side):
    policy = quiet_policy("a")
    for stop in range(20, ROWS, 20):
        feed(policy, MINUTE, SIGNALS[name][stop - 20 : stop])
        stack = stack_of(policy.scorer, side)
        found = list(zip(stack["level"], stack["start"]["row"], strict=True))
        assert found == naive.stays_under_way(SIDES[side] * SIGNALS[name][:stop])


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("name", SIGNALS)
def test_each_rungs_record_is_the_furthest_level_that_was_held_for_that_long(name, side):
    scorer = scanned(MINUTE, SIGNALS[name])
    rungs = scorer.detectors["stays"][side]["rungs"][0]
    ended = rungs["past"][:, : scorer.stream.channels[0].blocks.count]
    for rung in range(stays.RUNGS):
        record = max(ended[rung].max(), rungs["current"][rung:].max())
        count = max(1, math.ceil(stays.LENGTHS[rung] / MINUTE))
        held = naive.highest_held(SIDES[side] * SIGNALS[name], count)
        assert record == pytest.approx(held, rel=1e-6), rung


def test_a_ramp_overflows_no_stack_and_keeps_its_longest_stay():
    stack = stack_of(scanned(MINUTE, np.arange(5000.0)), "high")
    rows = stack["start"]["row"]
    assert (len(stack), rows[0], rows[-1]) == (stays.DEPTH, 0, 4999)
    assert (stack["level"] == rows).all()


def test_a_gap_ends_every_stay():
    values = np.concatenate([np.ones(100), np.full(50, np.nan), np.ones(10)])
    for side in SIDES:
        assert stack_of(scanned(MINUTE, values), side)["start"]["row"].tolist() == [150]


def test_a_grown_channels_blocks_hold_the_extremes_of_its_last_days():
    values = noise(100 * 24)
    channel = scanned(HOUR, values).stream.channels[0]
    assert (channel.blocks.count, channel.blocks.length) == (extremes.BLOCKS, DAY)
    stop = round(channel.blocks.began / HOUR)
    days = values[stop - 24 * extremes.BLOCKS : stop].reshape(-1, 24)
    level, left_out = channel.level, round(TUNING.odd_days * extremes.BLOCKS)
    assert list(level.highest.past) == pytest.approx(days.max(axis=1), rel=1e-6)
    assert list(level.lowest.past) == pytest.approx(-days.min(axis=1), rel=1e-6)
    assert level.highest.usual == pytest.approx(np.sort(days.max(axis=1))[-1 - left_out], rel=1e-6)
    assert level.centre == pytest.approx(np.sort(days.mean(axis=1))[len(days) // 2], abs=1e-6)


@pytest.mark.parametrize("first_length", [HOUR, DAY])
@pytest.mark.parametrize("seed", range(3))
def test_a_limit_follows_from_the_blocks_as_they_join_and_pass(seed, first_length):
    random, kept, age = np.random.default_rng(seed), [], 0.0
    blocks = extremes.Blocks(copies=1, widening=1.0, past_record=TUNING.past_record)
    measure, reaches = extremes.Extremes(current=-math.inf), (0.5, TUNING.reach, TUNING.scatter)
    for _ in range(5 * extremes.BLOCKS):
        values = random.exponential(size=random.integers(4)).astype(np.float32).tolist()
        for value in values:
            extremes.note(measure, value)
        length = blocks.length or first_length
        age += length
        extremes.end_block(blocks, age, False)
        extremes.learn(measure, blocks, TUNING.odd_days, *reaches)
        if blocks.length > length:
            kept = [max(pair) for pair in zip(kept[::2], kept[1::2], strict=True)]
        kept = [*kept, max(values, default=-math.inf)][-extremes.BLOCKS :]
        assert measure.past[: blocks.count] == kept
        left_out = round(TUNING.odd_days * len(kept) * blocks.length / DAY)
        known = [value for value in (kept if left_out else kept[:-1]) if value > -math.inf]
        wanted = math.inf, math.inf
        if len(known) >= extremes.FEWEST_BLOCKS:
            left_out = min(left_out, round(TUNING.odd_days * len(known)))
            wanted = naive.usual_and_limit(known, left_out, *reaches, TUNING.past_record)
        assert (measure.usual, measure.limit) == pytest.approx(wanted, rel=1e-6)
    assert blocks.length == DAY


def test_the_days_hold_their_hours_means():
    values = noise(2 * 24 * 60 + 1)
    days = scanned(MINUTE, values).days[0]
    (means,) = days["means"][days["number"] == FIRST_DAY + 1]
    hours = values[24 * 60 : -1].reshape(24, 60).mean(axis=1)
    assert means == pytest.approx([*hours, hours.mean()], abs=1e-6)


@pytest.mark.parametrize("has_outlier", [False, True])
@pytest.mark.parametrize("causes", [0, 1, 2])
def test_the_expected_value_is_a_weighted_ridge_fit(causes, has_outlier):
    today, hour = 40, 15
    now = 24 * today + hour
    weather = [10 + 4 * noise(now + 1, seed) for seed in (1, 2)][:causes]
    power = 100 + noise(now + 1) + sum((3 - 5 * n) * cause for n, cause in enumerate(weather))
    power[now - 7 * 24] += 500 * has_outlier
    policy = quiet_policy("abc"[: 1 + causes], tuple("bc"[:causes]))
    found = feed(policy, HOUR, power, *weather)[-1, 0]

    back = np.arange(today + 1)
    rows = now - 24 * back
    features = np.empty((len(rows), 0))
    for cause in weather:
        lately = np.mean([cause[rows - lag] for lag in (0, 4, 8, 12)], axis=0)
        features = np.column_stack([features, cause[rows], lately])
    present, used = features[0], back >= expected.LAG_DAYS
    back, rows, features = back[used], rows[used], features[used]
    recency = TUNING.recent_days / (TUNING.recent_days + back - expected.LAG_DAYS)
    weights = policy.scorer.channels["hours"]["weekdays"][0][back % 7].astype(float)
    weights *= expected.LEAST_FOR_AGE + recency**2
    distances = (features - present) / (TUNING.like_weather * features.std(axis=0))
    weights /= np.prod(1 + distances**2, axis=1)
    line = naive.robust_ridge_line(
        power[rows], features, weights, TUNING.ridge, regression.MOST_PASSES
    )
    assert found == pytest.approx(line[0] + present @ line[1:], rel=1e-5)
    assert policy.scorer.stream.channels[0].hours.model.slopes[: 2 * causes] == pytest.approx(
        line[1:], abs=1e-4
    )


@pytest.mark.parametrize("factor", [1.5, 0.6])
@pytest.mark.parametrize("seed", range(3))
def test_a_shifts_score_is_from_the_rank_sum_tests_p_value(seed, factor):
    policy = quiet_policy("a", only=alarm.SHIFT)
    power = 100 + 20 * noise(50 * 24, seed)
    power[40 * 24 :] *= factor
    feed(policy, HOUR, power[: 40 * 24])
    opened = policy.scorer.stream.channels[0].alarm
    assert not opened.is_open
    for row in range(40 * 24, len(power)):
        bar = policy.scorer.stream.bar
        feed(policy, HOUR, power[row : row + 1])
        if opened.is_open:
            break
    assert opened.is_open and opened.evidence.side == (HIGH if factor > 1 else LOW)

    cells = policy.scorer.detectors["shift"]["cells"][0]
    newest_first = cells["residual"][np.argsort(-cells["hour"])].astype(float)
    surprises = []
    for count in shift.AFTER:
        after, before = newest_first[:count], newest_first[count : count + shift.BEFORE]
        earlier = np.median(before)
        after = after - TUNING.shift_baseline * earlier
        test = stats.mannwhitneyu(after, before - earlier, method="exact")
        surprises.append(-math.log(test.pvalue))
    wanted = max(surprises) / (TUNING.shift_surprise * math.sqrt(bar))
    # The kernel interpolates its p-values in a table.
    assert opened.evidence.score == pytest.approx(wanted, rel=0.02)


@pytest.mark.parametrize("slope", [2.0, -0.5])
def test_a_relation_is_the_least_squares_line_to_the_channel_that_moves_with_it(slope):
    rows = 12 * 24 + 1
    other = 50 + 10 * noise(rows, 1)
    own = 200 + slope * other + 0.5 * noise(rows, 2)
    other[100:103] = np.nan
    relation = scanned(HOUR, own, noise(rows, 3), other).scoring.detectors[0].relation
    (partner,) = relation.partners[: relation.count]
    # The first reading stands for no time yet, and the last third of the days is left out.
    fitted = np.flatnonzero(np.isfinite(other[: 8 * 24]))[1:]
    line = np.polyfit(other[fitted], own[fitted], 1)
    assert partner.number == 2
    assert (partner.slope, partner.intercept) == pytest.approx(line, rel=1e-5)
    changes = np.diff(np.array([own, other])[:, 5 * 24 : 12 * 24].reshape(2, 7, 24)).reshape(2, -1)
    cosine = changes[0] @ changes[1] / np.linalg.norm(changes, axis=1).prod()
    assert partner.correlation == pytest.approx(abs(cosine), rel=1e-5)
