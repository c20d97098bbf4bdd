import numpy as np
import pandas as pd
import pytest

from bdstream.incidents.scoring.tuning import TUNING
from bdstream.incidents.settings import NewsSettings
from benchmarks.incidents import candidates, cost, data, groups, labels, search, tables, waste
from benchmarks.incidents.judging import STEP_TOLD, Setup, is_open
from benchmarks.incidents.objective import points
from benchmarks.incidents.results import F1, FALSE, MESSAGES, SCORE, TOLD, Ratio, Recording, pooled
from benchmarks.incidents.trials import is_told, play
from benchmarks.incidents.watching import MonitorWatch, ScorerWatch, z_score_rows

HOURS = pd.date_range("2026-01-01", periods=1000, freq="h")
ALLOWANCE = labels.Allowance(warm_up=pd.Timedelta(hours=100), grace=pd.Timedelta(hours=2))


def test_a_fault_is_told_within_its_grace_and_a_fourth_message_is_false():
    faults = [(50, 60), (200, 210), (300, 310), (400, 410)]
    rows = [20, 55, 198, 300, 301, 302, 303, 413, 505]
    result = labels.match_faults(rows, HOURS, faults, [(500, 510)], ALLOWANCE)
    assert result[TOLD] == (2, 3)
    assert result[FALSE] == pytest.approx((30 * 2, (900 - 4 * 15) / 24))
    assert result[F1] == (4, 2 + 3 + 2)


@pytest.mark.parametrize(
    ("rows", "score"), [([], 0), ([10], 0), ([500, 550], 1), ([200, 500], 1 - 0.11 / 2)]
)
def test_nab_scores_from_silence_to_a_message_at_the_start_of_each_window(rows, score):
    numerator, denominator = labels.match_windows(rows, 1000, [(500, 599)])[SCORE]
    assert numerator / denominator == pytest.approx(score)


def test_the_z_score_sends_one_message_for_odd_rows_within_six_hours():
    values = np.random.default_rng(0).normal(size=len(HOURS))
    values[[500, 503, 700]] = 20, 30, -40
    assert z_score_rows(pd.DataFrame({"a": values}, HOURS)) == [500, 700]


def test_one_estate_is_one_source_in_every_folder():
    assert data.source_of("homes", "lucerne-flat-a") == data.source_of("rooms", "lucerne-flat-c")
    assert data.source_of("weather", "leeds-1") == data.source_of("weather", "leeds-2") == "leeds"


@pytest.mark.parametrize("watch", [MonitorWatch, ScorerWatch])
def test_a_trial_raises_what_a_whole_faulty_recording_would(watch):
    rng = np.random.default_rng(0)
    frame = cost.office(rng, 90 * cost.DAY_ROWS)
    settings = NewsSettings(causes=("outdoor",))
    trial = waste.never_off(frame, rng)
    untouched, (faulty,) = play(watch(list(frame), settings), frame, [trial])
    whole = pd.concat([frame.iloc[: trial.start], trial.rows])
    replayed = watch(list(frame), settings).feed(whole)
    assert faulty == [revision for revision in replayed if revision.detected_index >= trial.start]
    assert untouched == watch(list(frame), settings).feed(frame)
    assert is_told(trial, faulty, untouched)
    assert not is_told(trial, faulty, faulty)
    assert np.flatnonzero(is_open(faulty, len(whole)))[0] == faulty[0].detected_index


def test_ratios_pool_by_their_parts():
    results = {
        Recording("web", "", "a", "x"): {TOLD: Ratio(1, 1), F1: Ratio(0, 0)},
        Recording("web", "", "b", "x"): {TOLD: Ratio(0, 3), F1: Ratio(0, 0)},
    }
    assert pooled(results) == {"web": {TOLD: 0.25}}


def test_only_messages_beyond_the_target_cost_points():
    def cost_at(multiple):
        rate = multiple * groups.METERS["homes"].most_messages
        return points({Recording("homes", "", "a", "x"): {MESSAGES: Ratio(rate, 1)}}).messages

    assert cost_at(0.5) == cost_at(1) == 0 > cost_at(1.5)


def test_a_source_has_no_say_in_the_steps_that_it_is_judged_with():
    def results(web, cloud):
        return {
            Recording("web", "", "a", "web"): {F1: Ratio(web, 1)},
            Recording("cloud", "", "a", "cloud"): {F1: Ratio(cloud, 1)},
        }

    stepped = {search.Step("a", 1): results(0.9, 0.4), search.Step("a", 2): results(0.5, 0.6)}
    choices = search.choose_without_each_source(results(0.5, 0.5), stepped)
    assert choices == {"web": {"a": 2}, "cloud": {"a": 1}}


def test_a_candidate_is_judged_once_with_its_own_constants(tmp_path, monkeypatch):
    monkeypatch.setenv("BDSTREAM_DATA", str(tmp_path))
    monkeypatch.setattr(candidates, "CACHE", tmp_path)
    recording = groups.recordings_of([groups.STEPS])[0]
    tried = [{}, {"left_out": 0xFFFF}]
    results = candidates.results_of(tried, Setup(ScorerWatch), recording)
    assert results == [{STEP_TOLD: (1, 1)}, {STEP_TOLD: (0, 1)}]
    assert TUNING.left_out == 0
    monkeypatch.delattr(candidates, "judge")
    assert candidates.results_of(tried, Setup(ScorerWatch), recording) == results


def test_a_table_goes_only_where_its_marker_is(tmp_path, monkeypatch):
    marked, plain = tmp_path / "marked.md", tmp_path / "plain.md"
    marked.write_text("<!-- a -->\n<!-- /a -->")
    plain.write_text("prose")
    monkeypatch.setattr(tables, "PAGES", (marked, plain))
    tables.publish("a", "| new |", write=True)
    tables.publish("a", "| printed |", write=False)
    tables.publish("b", "| absent |", write=True)
    assert marked.read_text() == "<!-- a -->\n| new |\n<!-- /a -->"
    assert plain.read_text() == "prose"
