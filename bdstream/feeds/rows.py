"""From the aligner's rows and runs to arrays."""

from collections.abc import Collection, Sequence
from itertools import chain
from operator import itemgetter

import numpy as np

from bdstream.arrays import Rows
from bdstream.feeds.grid import Row
from bdstream.feeds.readings import Reading, Run
from bdstream.feeds.runs import columns


def as_arrays(rows: Sequence[Row], channels: Sequence[str]) -> Rows:
    times, values, holds = zip(*rows, strict=True)
    shape = len(rows), len(channels)
    try:
        picked = list(map(itemgetter(*channels), values))
        cells = chain.from_iterable(picked) if len(channels) > 1 else picked
        numbers = np.fromiter(cells, np.float64, len(rows) * len(channels)).reshape(shape)
    except KeyError:
        numbers = np.full(shape, np.nan)
        given = chain.from_iterable(row.values() for row in values)
        numbers[_places(values, channels)] = np.fromiter(given, np.float64)
    numbers[np.isinf(numbers)] = np.nan  # A sum, a rate or a scale may overflow.
    held = None
    if any(holds):
        held = np.zeros(shape, bool)
        held[_places(holds, channels)] = True
    return Rows(np.array(times), numbers, held)


def run_as_arrays(last: Reading, run: Run, channels: Sequence[str]) -> Rows:
    times, given, _ = columns(run)
    if tuple(channels) == tuple(last.values):
        return Rows(times, given)
    values = np.full((run.rows, len(channels)), np.nan)
    values[:, _places([last.values], channels)[1]] = given
    return Rows(times, values)


def _places(
    rows: Sequence[Collection[str]], channels: Sequence[str]
) -> tuple[list[int], list[int]]:
    """The row and the column of each name in each row."""
    numbers = {name: number for number, name in enumerate(channels)}
    return (
        [number for number, row in enumerate(rows) for _ in row],
        [numbers[name] for row in rows for name in row],
    )
