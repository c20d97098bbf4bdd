"""A grid of cells one period long, each of which becomes one row."""

import math
from collections.abc import Iterator

import msgspec

from bdstream.feeds.readings import Values
from bdstream.feeds.settings import StreamSettings

# A time, its values, and the channels whose values are only held copies.
Row = tuple[float, Values, tuple[str, ...]]

# A longer silence is a gap: more copies would only push the readings out of the window.
_MOST_HELD_ROWS = 1024


class Grid(msgspec.Struct):
    period: float
    next: int | None = None  # the first cell that is still open
    # For each open cell and channel: the sum of its values, and their count.
    cells: dict[int, dict[str, tuple[float, int]]] = {}
    # For each on-change channel: its value, and the cell that it came in.
    holding: dict[str, tuple[float, int]] = {}

    def cell_of(self, time: float) -> int:
        # The margin keeps a time on a cell's edge from being rounded into the one before.
        return math.floor(time / self.period + 1e-6 / self.period)

    def add(self, time: float, values: Values, settings: StreamSettings) -> bool:
        """Put values in their cell, unless it was closed more than a period ago."""
        number = self.cell_of(time)
        if self.next is not None and number < self.next - 1:
            return False
        cell = self.cells.setdefault(number if self.next is None else max(number, self.next), {})
        for name, value in values.items():
            channel = settings.channel(name)
            total, count = cell.get(name, (0.0, 0))
            if value is None:
                # The count of 0 ends a hold. It does not undo a periodic channel's reading.
                cell[name] = (0.0, 0) if channel.on_change else (total, count)
            elif channel.kind in ("counter", "signed_total") and channel.on_change:
                cell[name] = (total + value / self.period, 1)
            elif channel.on_change or channel.kind == "on_off":
                cell[name] = (value, 1)
            else:
                cell[name] = (total + value, count + 1)
        return True

    def close(self, until: int, settings: StreamSettings) -> Iterator[Row]:
        """Close the cells before `until`. An empty one gives a row only while a value is held."""
        number = min(self.cells, default=until) if self.next is None else self.next
        empty = 0
        while number < until:
            cell = self.cells.pop(number, None)
            empty = empty + 1 if cell is None else 0
            if cell is None and (not self.holding or empty > _MOST_HELD_ROWS):
                number = min(*self.cells, until, until)
            else:
                yield self._row(number, cell or {}, settings)
                number += 1
            self.next = number

    def _row(
        self, number: int, cell: dict[str, tuple[float, int]], settings: StreamSettings
    ) -> Row:
        values: Values = {name: total / count for name, (total, count) in cell.items() if count}
        held = []
        for name, (value, since) in list(self.holding.items()):
            stale = (number - since) * self.period > (settings.stale_after or math.inf)
            channel = settings.channel(name)
            if name in cell or stale or not channel.on_change:
                del self.holding[name]
            elif channel.kind in ("counter", "signed_total"):
                values[name] = 0.0
            else:
                values[name] = value
                held.append(name)
        for name, (total, count) in cell.items():
            if count and settings.channel(name).on_change:
                self.holding[name] = (total, number)
        return round(number * self.period, 6), values, tuple(held)
