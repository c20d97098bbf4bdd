"""What `Monitor` costs in time, memory and delay, beside `StreamDetector` in the same run."""

import gc
import pickle
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from bdstream import Monitor, StreamDetector
from bdstream.compiling import compile_kernels
from benchmarks.incidents import data
from benchmarks.pages import table

Detector = Monitor | StreamDetector
Row = list[str]

DAY_ROWS = 96
MONTH_ROWS = 30 * DAY_ROWS
YEAR_ROWS = 365 * DAY_ROWS
PORTION_ROWS = 2000
ROUNDS = 5
MORE_CHANNELS = 4
STREAMS = 1000
ROWS_BEFORE_MIDNIGHT = 4


def office(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    """A simulated meter every 15 minutes, with the outdoor temperature that it depends on."""
    times = pd.date_range("2021-01-01", periods=rows, freq="15min")
    days = np.arange(rows) / DAY_ROWS
    fronts = np.interp(days, days[:: 3 * DAY_ROWS], rng.normal(0, 3, rows)[:: 3 * DAY_ROWS])
    outdoor = 10 - 9 * np.cos(2 * np.pi * days / 365) - 4 * np.cos(2 * np.pi * days) + fronts
    is_open = (times.day_of_week < 5) & (times.hour >= 8) & (times.hour < 18)
    power = 20 + 30 * is_open + 1.5 * np.maximum(15 - outdoor, 0) + rng.normal(0, 2, rows)
    return pd.DataFrame({"power": power, "outdoor": outdoor}, times).round(1)


def _feed(detector: Detector, frame: pd.DataFrame) -> Detector:
    """Records are dropped as they come, as by a program that runs for ever."""
    for start in range(0, len(frame), PORTION_ROWS):
        detector.update_many(frame.iloc[start : start + PORTION_ROWS])
    return detector


def _monitor(frame: pd.DataFrame, causes: list[str]) -> Detector:
    return _feed(Monitor(list(frame.columns), causes=causes), frame)


def _peer(frame: pd.DataFrame) -> Detector:
    return _feed(StreamDetector(list(frame.columns)), frame)


def _seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def _row(title: str, ours: float, peer: float, unit: str, target: str) -> Row:
    return [title, f"{ours:.3g} {unit}", f"{peer:.3g} {unit}", f"{ours / peer:.2f}", target]


def time_row(title: str, frame: pd.DataFrame, causes: list[str]) -> Row:
    """The two take turns, so that they share any disturbance."""
    works = partial(_monitor, frame, causes), partial(_peer, frame)
    ours, peer = np.median([[_seconds(work) for work in works] for _ in range(ROUNDS)], axis=0)
    return _row(f"Time: {title}", ours, peer, "s", "ratio 2")


def _held_bytes(make: Callable[[], Detector]) -> int:
    gc.collect()
    tracemalloc.start()
    try:
        detector = make()
        gc.collect()
        sys._clear_type_cache()  # It holds names that numba has looked up.
        held, _ = tracemalloc.get_traced_memory()
        del detector
        return held
    finally:
        tracemalloc.stop()


def _held_kilobytes(frame: pd.DataFrame) -> np.ndarray:
    works = partial(_monitor, frame, ["outdoor"]), partial(_peer, frame)
    return np.array([_held_bytes(work) for work in works]) / 1000


def channel_memory_row(title: str, frame: pd.DataFrame) -> Row:
    """What each further meter adds to a stream."""
    wider = frame.assign(**{f"power {n}": frame.power for n in range(MORE_CHANNELS)})
    ours, peer = (_held_kilobytes(wider) - _held_kilobytes(frame)) / MORE_CHANNELS
    return _row(f"Memory for a channel: {title}", ours, peer, "kB", "80 kB more")


def stream_memory_row(title: str, frame: pd.DataFrame) -> Row:
    ours, peer = _held_kilobytes(frame)
    return _row(f"Memory for a stream of a meter and its cause: {title}", ours, peer, "kB", "")


def _longest_round(detector: Detector, frame: pd.DataFrame) -> float:
    """Copies take each row in turn, so the last of them waits for all the others."""
    state = pickle.dumps(detector)
    copies = [pickle.loads(state) for _ in range(STREAMS)]
    longest = 0.0
    for stamp, values in zip(frame.index, frame.to_numpy().tolist(), strict=True):
        seconds = stamp.timestamp()
        began = time.process_time()
        for copy in copies:
            copy.update(values, seconds)
        longest = max(longest, time.process_time() - began)
    return longest


def midnight_row(title: str, frame: pd.DataFrame, midnight: int) -> Row:
    """Over a whole day from just before midnight, since daily work may be put off."""
    start = midnight - ROWS_BEFORE_MIDNIGHT
    past, day = frame.iloc[:start], frame.iloc[start : midnight + DAY_ROWS]
    ours = _longest_round(_monitor(past, ["outdoor"]), day)
    peer = _longest_round(_peer(past), day)
    return _row(f"Longest delay of {STREAMS:,} streams: {title}", ours, peer, "s", "1 s")


def cost(seed: int) -> str:
    compile_kernels()
    meter = office(np.random.default_rng(seed), 3 * YEAR_ROWS)
    house = data.frame("house", data.names("house")[0])
    farm = data.frame("sun", data.names("sun")[0])
    rows = [
        time_row("the real house", house, []),
        time_row("a real solar farm's year, with a cause", farm[:YEAR_ROWS], ["irradiance"]),
        time_row("a simulated meter's year, with a cause", meter[:YEAR_ROWS], ["outdoor"]),
        channel_memory_row("new", meter[:1]),
        channel_memory_row("after a month", meter[:MONTH_ROWS]),
        channel_memory_row("after three years", meter),
        stream_memory_row("after three years", meter),
        midnight_row("a month old", meter, MONTH_ROWS),
        midnight_row("a year old", meter, YEAR_ROWS),
    ]
    return table(["", "`Monitor`", "`StreamDetector`", "Ratio", "At most"], rows)
