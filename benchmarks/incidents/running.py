"""Work shared among processes, a recording at a time."""

import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from bdstream.compiling import compile_kernels
from benchmarks.incidents.results import Recording

PROCESSES = 2

Outcome = TypeVar("Outcome")


def for_each(
    work: Callable[[Recording], Outcome], recordings: Sequence[Recording], processes: int
) -> dict[Recording, Outcome]:
    compile_kernels()
    if processes == 1:
        return {recording: work(recording) for recording in recordings}
    # Forked processes inherit the kernels.
    with ProcessPoolExecutor(processes, multiprocessing.get_context("fork")) as pool:
        return dict(zip(recordings, pool.map(work, recordings), strict=True))
