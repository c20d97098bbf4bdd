"""What `Monitor` adds to `StreamDetector`, in processor time and in memory."""

import gc
import sys
import tracemalloc
from functools import partial

import numpy as np

import bdstream
from bdstream.compiling import compile_kernels
from benchmarks.incidents import data
from benchmarks.pages import table
from benchmarks.speed.detector import adwin, seconds


def fed(kind, values, step=60.0, portion=2000):
    """Records are dropped as they come, as by a program that runs for ever."""
    detector = kind([str(number) for number in range(values.shape[1])])
    for start in range(0, len(values), portion):
        rows = values[start : start + portion]
        detector.update_many(rows, 1.7e9 + step * (start + np.arange(len(rows))))
    return detector


def held_bytes(work):
    gc.collect()
    tracemalloc.start()
    try:
        kept = work()
        gc.collect()
        sys._clear_type_cache()  # It holds names that numba has looked up.
        return tracemalloc.get_traced_memory()[0] if kept else 0
    finally:
        tracemalloc.stop()


def cost(rng):
    compile_kernels()
    house = data.group("house", rng)[0].ffill().to_numpy()
    building = data.group("buildings", rng)[0].dropna().to_numpy()
    cases = [
        ("The real house", house, 60.0, 5),
        ("A real building, a year", building, 900.0, 5),
        ("The same, four times over", np.tile(building, (4, 1)), 900.0, 3),
        ("A simulated ramp", np.arange(50_000.0)[:, None], 60.0, 5),
        *((f"Noise, {n:,} channels", rng.normal(size=(3000, n)), 60.0, 3) for n in (10, 100, 1000)),
    ]
    rows = []
    for name, values, step, rounds in cases:
        works = [
            partial(fed, kind, values, step) for kind in (bdstream.Monitor, bdstream.StreamDetector)
        ]
        both, first, peer = seconds([*works, partial(adwin, values)], rounds)
        memory = (held_bytes(works[0]) - held_bytes(works[1])) / values.shape[1]
        added = both - first
        rows.append(
            [
                name,
                f"{1e6 * added / values.size:.2f} µs",
                f"{added / peer:.1f}",
                f"{memory / 1000:.0f} kB",
            ]
        )
    header = ["", "Added for a value", "Times ADWIN's", "Added for a channel"]
    yield "cost", table(header, rows)
