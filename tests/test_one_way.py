"""A file gives the same rows and events, whichever way it goes in."""

import contextlib
import io
import json
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bdstream.cli import main
from bdstream.store.database import FILE_NAME
from bdstream.store.event_log import EventLog
from tests.servers import Daemon
from tests.signals import START, lasting

ROWS = 500
TABLES = {
    "plain": "",
    "grid": 'period = "1m"',
    "scaled": 'channels.a = { kind = "counter", scale = 10 }\nrequires = { c = "b" }',
    "holding": 'period = "20s"\nchannels.a.kind = "counter"\nchannels.b.on_change = true',
}
EXAMPLES = 40
_numbers = count()


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    tables = (
        f"[streams.{name}{number}]\n{table}\n"
        for name, table in TABLES.items()
        for number in range(10 * EXAMPLES)
    )
    with Daemon(tmp_path_factory.mktemp("one-way"), "".join(tables)) as running:
        yield running


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(list(map(str, words))) == 0
    return [json.loads(line) for line in out.getvalue().splitlines()]


@st.composite
def files(draw):
    """Three stepping channels, with the faults of real exports, as wide or long CSV."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    steps = {
        "steady": np.full(ROWS, 20.0),
        "jittered": random.uniform(15, 25, ROWS).round(1),
        "erratic": random.exponential(20, ROWS).round() + 1,
    }[draw(st.sampled_from(["steady", "jittered", "erratic"]))]
    steps[random.integers(ROWS, size=draw(st.integers(0, 3)))] = draw(st.sampled_from([90, 9e4]))
    values = (
        20 + random.normal(size=(ROWS, 3)) + 30 * (np.arange(ROWS)[:, None] // [130, 170, 170] % 2)
    )
    table = draw(st.sampled_from(list(TABLES)))
    if "counter" in TABLES[table]:
        values[:, 0] = (values[:, 0] * steps).cumsum()
    cells = values.round(2).astype(str).astype(object)
    cells[random.random(cells.shape) < draw(st.sampled_from([0, 0.01, 0.3]))] = ""
    cells[random.random(cells.shape) < draw(st.sampled_from([0, 0.01]))] = "unavailable"
    cells[: draw(st.sampled_from([0, 200])), draw(st.integers(0, 2))] = ""
    times = START + steps.cumsum()
    if draw(st.booleans()):
        lines = [f"{time:.1f},{','.join(row)}" for time, row in zip(times, cells, strict=True)]
        return table, ["time,a,b,c", *lines]
    apart = draw(st.sampled_from([0, 0.3]))
    return table, ["time,entity_id,state"] + [
        f"{time + apart * number:.1f},{name},{cells[row, number]}"
        for number, name in enumerate("abc")
        for row, time in enumerate(times)
        if cells[row, number]
    ]


@settings(max_examples=EXAMPLES)
@given(files())
def test_a_replay_stores_what_backtest_foretells_from_the_rows_that_detect_gets(daemon, file):
    table, lines = file
    path = daemon.folder / f"{table}{next(_numbers)}.csv"
    path.write_text("\n".join(lines))
    config = path.with_suffix(".toml")
    config.write_text(f"[streams.{path.stem}]\n{TABLES[table]}")
    foretold = printed("backtest", path, "-c", config, "--json")
    (detected,) = printed("detect", path, "-c", config, "--json")
    rows = detected["samples"]

    late = daemon.metric("rejected_total", reason="late")
    printed("replay", path, "--to", daemon.input)
    daemon.wait_for_samples(path.stem, rows)
    assert daemon.metric("rejected_total", reason="late") == late
    printed("replay", path, "--to", daemon.input)  # The second time adds nothing.
    daemon.wait_for("rejected_total", late + ROWS // 2, reason="late")
    assert daemon.metric("samples_total", stream=path.stem) == rows
    # Only backtest knows that the file ends, and settles what is still open there.
    expected = [event for event in lasting(foretold) if event["detected_index"] < rows - 1]
    log = EventLog(daemon.state / FILE_NAME)
    stored = [json.loads(event.json) for event in log.after(0, 10**6)]
    assert expected
    assert [
        event
        for event in stored
        if event["stream"] == path.stem and event["detected_index"] < rows - 1
    ] == expected
