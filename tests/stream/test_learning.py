"""Dependencies in a stream: each change counts once, and old habits fade."""

import itertools
import math

import pytest

from bdstream import StreamDetector
from bdstream.stream.learner import HALF_LIFE, KEPT_SETS, Learner
from tests.detecting import confirmed, stepped, switched


@pytest.mark.parametrize(("window", "hop"), [(512, 1), (512, 20), (128, 2), (2048, 2)])
def test_a_change_is_learned_once_however_many_windows_hold_it(window, hop):
    detector = StreamDetector(["a", "b", "c"], window=window, hop=hop)
    events = detector.update_many(switched([[1, 1, 0], [1, 0, 0], [0, 0, 1]] * 4, gap=150))
    events += detector.flush() + detector.flush()
    learned = detector.dependencies
    assert learned.changes == len(confirmed(events)) == 12
    assert [learned.support(name) for name in "abc"] == pytest.approx([8, 4, 4], rel=0.05)
    assert learned.probability("a", given="b") > 0.85
    assert learned.probability("b", given="a") == pytest.approx(0.5, abs=0.05)
    assert learned.probability("c", given="a") < 0.05


def test_a_change_is_learned_without_a_flush_and_earlier_answers_stay_as_they_were():
    detector = StreamDetector(["a", "b"])
    before = detector.dependencies
    detector.update_many(stepped(600, {300: 12.0}, 2))
    assert detector.dependencies.changes == 1
    assert before.changes == 0 and math.isnan(before.probability("a", given="b"))


def test_a_rewired_house_is_learned_anew():
    detector = StreamDetector(["a", "b", "c"])
    detector.update_many(switched([[1, 1, 0]] * 4 * HALF_LIFE))
    assert detector.dependencies.probability("b", given="a") > 0.95
    detector.update_many(switched([[1, 0, 1]] * 4 * HALF_LIFE, seed=1))
    assert detector.dependencies.probability("b", given="a") < 0.15
    assert detector.dependencies.probability("c", given="a") > 0.85
    assert detector.dependencies.configurations[0].channels == ("a", "c")


def test_a_channel_that_joins_late_is_counted_as_if_it_had_been_there():
    late, prompt = Learner("abc"), Learner("abc")
    late.learn("a")
    late.learn("ab", counted="a")
    late.learn("ab", counted="ab")
    prompt.learn("ab")
    assert (late.changes, late.sets) == (prompt.changes, prompt.sets) == (1, {("a", "b"): 1})
    assert late.together.tolist() == prompt.together.tolist()


def test_a_quiet_channel_keeps_its_history_beside_a_busy_one():
    learner = Learner("abc")
    for names in ["ab"] * 10 + ["c"] * 10 * HALF_LIFE:
        learner.learn(names)
    assert learner.dependencies.support("a") > 9


def test_rare_sets_give_way_and_the_habit_stays():
    learner = Learner("abcdefghijkl")
    for names in itertools.combinations(learner.channels, 4):
        learner.learn(names)
        learner.learn("ab")
    assert len(learner.sets) <= KEPT_SETS
    assert learner.dependencies.configurations[0].channels == ("a", "b")
