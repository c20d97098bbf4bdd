"""What the window keeps up to date as it slides, and what its warm start saves."""

import numpy as np
import pytest

from bdstream.model.sampler.sweep import sweep
from bdstream.model.segments import join, rank
from bdstream.model.track import stop_of
from bdstream.options import Options
from bdstream.stream.advance import advance
from bdstream.stream.tracker import Tracker
from bdstream.stream.window import new_window
from tests import naive
from tests.detecting import stepped, switched

NONE_HELD = np.zeros((0, 0), bool)


def changes_in(track):
    return np.unique(track.readings.array["start"][: track.count])[1:].tolist()


@pytest.mark.parametrize(("size", "noise"), [(16, "auto"), (50, "independent"), (128, "auto")])
def test_order_and_ranks_are_right_after_every_slide(size, noise):
    data = switched([[1, 0], [1, 1], [0, 1]] * 4, gap=45).round()
    data[np.random.default_rng(0).random(data.shape) < 0.1] = np.nan
    tracker, splits = Tracker("ab", Options(window=size, noise=noise)), 0
    for rows in np.array_split(data, 40):
        tracker.push(rows)
        for track, column in zip(tracker._chain.tracks, data[: tracker.rows].T, strict=True):
            readings, edges = track.readings.array[: track.count], changes_in(track)
            kept = np.flatnonzero(np.isfinite(column))[-track.count :]
            assert list(readings["row"]) == list(kept)
            assert list(readings["value"]) == list(column[kept])
            splits += len(edges)
            for start, segment in zip([0, *edges], np.split(readings, edges), strict=True):
                rank(track, start)
                ranks = naive.centred_ranks(segment["value"])
                assert list(segment["excess"]) == list(ranks.cumsum() - ranks)
                assert list(segment["order"] - start) == list(ranks.argsort(kind="stable"))
                assert stop_of(track, start) == start + len(ranks)
    assert splits > 5


def sweeps_to_reach(truth, window):
    for sweeps in range(1, 30):
        sweep(window.chain)
        if changes_in(window.chain.tracks[0]) == truth:
            return sweeps
    pytest.fail(f"the chain stopped at {changes_in(window.chain.tracks[0])}")


def test_a_warm_start_needs_several_times_fewer_sweeps_for_the_same_answer():
    truth = list(range(40, 500, 40))
    data = stepped(500, dict.fromkeys(truth, 15.0))
    warm, cold = new_window(["a"], Options()), new_window(["a"], Options())
    for window in (warm, cold):
        done = 0
        while done < len(data):
            # The last change arrives while the sampler sleeps.
            stop, window.hop = (480, 2) if done < 480 else (500, 1000)
            done = advance(window, data[:stop], np.full(stop, np.nan), NONE_HELD, done)
        assert changes_in(window.chain.tracks[0]) == truth[:-1]
    for p in truth[:-1]:
        join(cold.chain.tracks[0], p)
    assert 3 * sweeps_to_reach(truth, warm) <= sweeps_to_reach(truth, cold)
