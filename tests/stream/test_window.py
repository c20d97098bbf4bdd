"""What the window keeps up to date as it slides, and what its warm start saves."""

import numpy as np
import pytest

from bdstream.model.sampler.sweep import sweep
from bdstream.model.track import NO_CHANGE
from bdstream.options import Options
from bdstream.stream.advance import advance
from bdstream.stream.tracker import Tracker
from bdstream.stream.window import NEVER, catch_up, new_window, rebuild
from tests import naive
from tests.detecting import stepped, switched

NONE_HELD = np.zeros((0, 0), bool)


def feed(window, rows):
    done = 0
    while done < len(rows):
        done = advance(window, rows, np.full(len(rows), np.nan), NONE_HELD, done, NEVER)


def changes_in(window):
    track = window.chain.tracks[0, : window.chain.channels[0].count]
    return track["row"][track["lead"] != NO_CHANGE].tolist()


@pytest.mark.parametrize("size", [16, 50, 128])
def test_order_ranks_and_sums_are_right_after_every_slide(size):
    data = switched([[1, 0], [1, 1], [0, 1]] * 4, gap=45).round()
    data[np.random.default_rng(0).random(data.shape) < 0.1] = np.nan
    tracker, splits = Tracker("ab", Options(window=size)), 0
    chain = tracker._window.chain
    for rows in np.array_split(data, 80):
        tracker.push(rows)
        for channel, state in enumerate(chain.channels):
            track, column = chain.tracks[channel], data[: tracker.rows, channel]
            kept = np.flatnonzero(np.isfinite(column))[-state.count :]
            assert list(track["row"][: state.count]) == list(kept)
            assert list(track["value"][: state.count]) == list(column[kept])
            ranked = track[: state.ranked]
            edges = np.flatnonzero(ranked["lead"] != NO_CHANGE)
            splits += len(edges)
            for start, segment in zip([0, *edges], np.split(ranked, edges), strict=True):
                ranks = naive.centred_ranks(segment["value"])
                assert list(segment["excess"]) == list(ranks.cumsum() - ranks)
                assert list(segment["order"] - start) == list(ranks.argsort(kind="stable"))
                assert all(segment["start"] == start) and all(segment["stop"] == start + len(ranks))
            sums = ranked["clean"][:-3] - track["clean"][0]
            assert np.diff(ranked["total"])[: len(sums)] == pytest.approx(sums)
    assert splits > 5


def sweeps_to_reach(truth, window):
    window.chain.channels["active"] = window.chain.settings["greedy"] = True
    catch_up(window, 0)
    for sweeps in range(1, 30):
        sweep(window.chain)
        if changes_in(window) == truth:
            return sweeps
    pytest.fail(f"the chain stopped at {changes_in(window)}")


def test_a_warm_start_needs_several_times_fewer_sweeps_for_the_same_answer():
    truth = list(range(40, 500, 40))
    data = stepped(500, dict.fromkeys(truth, 15.0))
    warm, cold = new_window(["a"], Options()), new_window(["a"], Options())
    for window in (warm, cold):
        feed(window, data[:480])
        # The last change arrives while the sampler sleeps.
        window.clock["hop"] = 1000
        feed(window, data[480:])
        assert changes_in(window) == truth[:-1]
    cold.chain.tracks["lead"], cold.chain.tracks["frozen"] = NO_CHANGE, 0
    rebuild(cold)
    assert 3 * sweeps_to_reach(truth, warm) <= sweeps_to_reach(truth, cold)
