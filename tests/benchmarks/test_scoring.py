import numpy as np
import pytest

from benchmarks import pages, signals, streams
from benchmarks.scoring import Tally, annotated_f1, merged, pairs, plateau_edges
from benchmarks.streams import Alarm, Response


def test_a_found_change_answers_one_true_change_the_nearest():
    assert pairs([10, 12], [11], 5) == [(10, 11)]
    assert pairs([10], [6, 11, 14], 5) == [(10, 11)]
    assert pairs([10, 30], [15, 36], 5) == [(10, 15)]


def test_a_change_in_another_channel_is_a_miss_and_a_false_alarm():
    tally = Tally(1)
    tally.add([[10, 20], []], [[11], [20, 40]])
    assert (tally.recall, tally.precision, tally.f1) == pytest.approx((1 / 2, 1 / 3, 2 / 5))


def test_early_late_and_repeated_alarms_do_not_count():
    raised = [99, 100, 101, 509, 900 + streams.PATIENCE + 1]
    response = Response.of([[100, 500, 900]], [[Alarm(row, None) for row in raised]])
    assert response.delays == [1, 10]
    assert (response.recall, response.f1) == pytest.approx((2 / 3, 1 / 2))
    assert Response.of([[100]], [[]]).delay == "-"


def test_several_peoples_labels_pool_for_precision_and_average_for_recall():
    assert annotated_f1([[20], [20]], [22]) == 1
    precision, recall = 2 / 3, (1 + 1 / 2) / 2  # row 0 counts as a change for everyone
    expected = 2 * precision * recall / (precision + recall)
    assert annotated_f1([[20], [50]], [20, 80]) == pytest.approx(expected)


def test_channels_merge_into_one_list():
    assert merged([[10, 30], [10, 12]]) == [10, 12, 30]
    assert merged([[10, 30], [10, 12]], within=2) == [10, 30]


def test_a_switching_is_large_and_held():
    watts = np.repeat([0, 600, 0, 400, 0, 900, 0], [20, 20, 20, 20, 20, 2, 20])
    assert plateau_edges(watts, 500) == [19, 39]


def test_simulated_steps_are_where_their_truth_says():
    data, (truth,) = streams.steps("gauss", 100, 5, np.random.default_rng(0))
    assert (np.flatnonzero(abs(np.diff(data[:, 0])) > 50) + 1).tolist() == truth


def test_noise_units_ignore_unit_and_offset_and_survive_a_constant():
    white = np.random.default_rng(0).standard_normal(5000)
    scaled = signals.in_noise_units(np.column_stack([white, 7 + 300 * white, np.ones(5000)]))
    assert scaled[:, 0] == pytest.approx(scaled[:, 1])
    assert scaled.std(axis=0) == pytest.approx([1, 1, 0], abs=0.05)


def test_bdstreams_alarms_carry_the_channel_the_place_and_the_row_that_raised_them():
    data = np.random.default_rng(0).standard_normal((600, 2))
    data[400:, 1] += 50
    quiet, (alarm,) = streams.alarms(data)
    assert quiet == [] and alarm.place == 400
    assert streams.alarms(data[: alarm.raised]) == [[], []]
    assert len(streams.alarms(data[: alarm.raised + 1])[1]) == 1


def test_a_table_replaces_only_its_own_part_of_a_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("top\n<!-- a -->\nold\n<!-- /a -->\n<!-- ab -->\nkept\n<!-- /ab -->\n")
    pages.publish(page, "a", r"new \1")
    wanted = "top\n<!-- a -->\nnew \\1\n<!-- /a -->\n<!-- ab -->\nkept\n<!-- /ab -->\n"
    assert page.read_text() == wanted
    with pytest.raises(ValueError, match="<!-- b -->"):
        pages.publish(page, "b", "text")
    assert page.read_text() == wanted
