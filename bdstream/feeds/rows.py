"""Rows as arrays, and a file's rows under a stream's settings."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from bdstream.errors import InputError
from bdstream.feeds.alignment import Aligner
from bdstream.feeds.grid import Row
from bdstream.feeds.settings import ChannelSettings, StreamSettings

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def as_arrays(rows: Sequence[Row], channels: Sequence[str]) -> tuple[Floats, Floats, Flags | None]:
    """The rows' times, their values with NaN for the missing, and which are held copies."""
    times, values, holds = zip(*rows, strict=True)
    try:
        picked = list(map(itemgetter(*channels), values))
        cells = chain.from_iterable(picked) if len(channels) > 1 else picked
    except KeyError:
        cells = [row.get(name) for row in values for name in channels]
    held = np.array([[name in row for name in channels] for row in holds]) if any(holds) else None
    numbers = np.fromiter(cells, np.float64, len(rows) * len(channels)).reshape(len(rows), -1)
    numbers[np.isinf(numbers)] = np.nan  # A sum, a rate or a scale may overflow.
    return np.array(times), numbers, held


def aligned_blocks(
    blocks: Iterable[tuple[Floats | None, Floats, Flags]],
    channels: Sequence[str],
    settings: StreamSettings,
) -> Iterator[tuple[Floats | None, Floats, Flags | None]]:
    """A file's blocks of (times, values, stated), in order of time, as (times, values, held).

    Without times, a total's rate is per row.
    """
    if settings.period is None and all(c == ChannelSettings() for c in settings.channels.values()):
        yield from ((times, values, None) for times, values, _ in blocks)
        return
    aligner, count = Aligner(settings, lambda *_: None), 0
    for times, values, stated in blocks:
        if times is None and settings.period:
            raise InputError("a period needs times, and the file has none")
        clock = range(count, count + len(values)) if times is None else times.tolist()
        count += len(values)
        for time, row, given in zip(clock, values.tolist(), stated.tolist(), strict=True):
            cells = zip(channels, row, given, strict=True)
            aligner.take_in_order(
                time, {n: v if v == v else None for n, v, there in cells if there}
            )
        if aligner.rows:
            stamps, table, held = as_arrays(aligner.rows, channels)
            aligner.rows.clear()
            yield None if times is None else stamps, table, held
    aligner.flush()
    if aligner.rows:
        yield as_arrays(aligner.rows, channels)
