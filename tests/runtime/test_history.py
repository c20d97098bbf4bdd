import numpy as np
import pandas as pd
import pytest

from bdstream.arrays import Rows
from bdstream.runtime.history import History
from bdstream.runtime.saved import KEPT, Snapshot
from bdstream.store import history
from bdstream.store.writer import Store

START = 1_700_000_000


@pytest.mark.parametrize("seed", range(3))
def test_stored_summaries_are_those_of_the_rows_however_they_came_and_are_bounded(tmp_path, seed):
    random, channels = np.random.default_rng(seed), ("a", "b")
    times = START + random.exponential(np.repeat([4000, 200], 10_000)).cumsum()
    values = np.where(random.random((20_000, 2)) < 0.2, np.nan, random.normal(size=(20_000, 2)))
    bands = values[..., None] + [-1, 1, 0.5]
    bands[random.random(20_000) < 0.3, :, 2] = np.nan
    store, kept = Store(tmp_path), History()
    for rows in np.split(np.arange(20_000), np.unique(random.integers(1, 20_000, 300))):
        kept.add(Rows(times[rows], values[rows]), channels, bands[rows])
        if random.random() < 0.05 or rows[-1] == 19_999:
            store.commit(snapshots=[Snapshot("s", 0.0, b"", kept.summaries())])
            kept.clear()
    for step, length in KEPT.items():
        found = history.read(store.path, "s", "b", step, range(2 * START))
        assert 0.95 * length < found[-1].start - found[0].start <= length
        cells = pd.Series(values[:, 1]).groupby(times // step * step)
        naive = cells.agg(["min", "max", "sum", "count"]).query("count > 0").loc[found[1].start :]
        assert np.allclose([summary[3:7] for summary in found[1:]], naive)
        assert np.allclose([summary.usual_high for summary in found[1:]], naive["max"] + 1)
        expected = pd.Series(bands[:, 1, 2]).groupby(times // step * step).agg(["sum", "count"])
        assert np.allclose([summary[9:] for summary in found[1:]], expected.loc[naive.index])
    store.commit(forgotten=["s"])
    assert history.channels(store.path, "s") == []
    store.close()
