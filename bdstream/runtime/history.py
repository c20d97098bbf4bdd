"""Summaries of a stream's rows, for charts of up to a year.

They are stored with the stream's snapshot. So those that are not yet stored are exactly those of
its journal, and a replay of that brings them back.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bdstream.arrays import Floats, Rows
from bdstream.runtime.saved import KEPT, Summary

_FINEST = min(KEPT)
# Rows wait until there are this many calls or that many values, since each fold has a fixed cost.
_MOST_CALLS, _MOST_VALUES = 32, 4096
# How each of a summary's numbers is joined with another's, in their order.
_JOINS = (np.fmin, np.fmax, np.add, np.add, np.fmin, np.fmax, np.add, np.add)


class _Cells(NamedTuple):
    channels: Sequence[str]
    starts: Floats
    numbers: Floats  # (8, cells, channels)


class History:
    def __init__(self) -> None:
        self._channels: Sequence[str] = ()
        self._waiting: list[tuple[Floats, Floats, Floats]] = []
        self._cells: list[_Cells] = []
        self.forgotten: list[str] = []  # the channels that have been, since `clear`

    def add(self, rows: Rows, channels: Sequence[str], bands: Floats | None) -> None:
        if channels is not self._channels:
            self._fold()
            self._channels = channels
        if bands is None:
            bands = np.full((*rows.values.shape, 3), np.nan)
        self._waiting.append((rows.times, rows.values, bands))
        if len(self._waiting) >= _MOST_CALLS or rows.values.size >= _MOST_VALUES:
            self._fold()

    def summaries(self) -> list[Summary]:
        """All since `clear`. One cell may come several times, to be joined."""
        self._fold()
        found: list[Summary] = []
        newest = max((cells.starts.max() for cells in self._cells), default=0.0)
        for channels, starts, numbers in self._cells:
            for step, kept in KEPT.items():
                if not (wanted := starts > min(newest, starts.max() + 86_400) - kept).any():
                    continue
                begins, joined = _joined(starts[wanted], numbers[:, wanted], step)
                cells, columns = np.nonzero(joined[3])
                places = zip(begins[cells].tolist(), columns.tolist(), strict=True)
                for (start, column), own in zip(
                    places, joined[:, cells, columns].T.tolist(), strict=True
                ):
                    found.append(Summary(step, int(start), channels[column], *own))
        return found

    def clear(self) -> None:
        self._waiting, self._cells, self.forgotten = [], [], []

    def forget(self, channel: str) -> None:
        self._fold()
        self.forgotten.append(channel)
        for channels, _, numbers in self._cells:
            if channel in channels:
                numbers[3, :, channels.index(channel)] = 0  # its count of readings

    def _fold(self) -> None:
        if not self._waiting:
            return
        times, values, bands = map(np.concatenate, zip(*self._waiting, strict=True))
        self._waiting, is_timed = [], np.isfinite(times)
        # Sums must not overflow.
        values = np.where(np.isinf(values), np.nan, values).clip(-1e290, 1e290)
        known = ~np.isnan(values)
        has_expected = known & np.isfinite(bands[..., 2])
        numbers = [
            values,
            values,
            np.where(known, values, 0.0),
            known,
            bands[..., 0],
            bands[..., 1],
            np.where(has_expected, bands[..., 2], 0.0).clip(-1e290, 1e290),
            has_expected,
        ]
        if is_timed.any():
            folded = _joined(times[is_timed], np.stack(numbers)[:, is_timed], _FINEST)
            self._cells.append(_Cells(self._channels, *folded))


def _joined(times: Floats, numbers: Floats, step: int) -> tuple[Floats, Floats]:
    starts = times // step * step
    firsts = np.flatnonzero(np.diff(starts, prepend=np.nan))
    joined = [join.reduceat(part, firsts) for join, part in zip(_JOINS, numbers, strict=True)]
    return starts[firsts], np.stack(joined)
