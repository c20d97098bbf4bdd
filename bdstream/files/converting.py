"""Cells to rows of numbers, whose first column is the time."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from bdstream.errors import InputError
from bdstream.files.cells import Cells, Table, check_width, clean_name, folded, spread_out
from bdstream.files.numbers import ABSENT, Floats, Marks, NumberReader, mark_shown
from bdstream.files.report import Report, quoted
from bdstream.files.roles import Roles, influx_names, is_generic, may_be_names, pick
from bdstream.files.timecolumn import time_cells
from bdstream.files.times import TimeReader
from bdstream.wording import plural

# A series is its cells in the name columns, each with its column's name.
Series = tuple[tuple[str, str], ...]

_TOTAL = re.compile(r"\s*(grand |sub)?(totals?|sum|average|mean|summe|gesamt|totaal)\b.*", re.I)


class Converter:
    """Converts a file's chunks of cells in turn.

    A wide table gives a column for each channel. A long one gives a row for each reading:
    its time, its channel's number and its value.
    """

    def __init__(self, table: Table, roles: Roles, sample: Cells, report: Report) -> None:
        settings = table.settings
        self.is_long = bool(roles.names)
        self.readings: Counter[int] = Counter()
        self._roles = roles
        self._is_influx = roles.names == influx_names(sample)
        self._report = report
        self._seen = set(sample.columns)
        self.ignored = list(roles.ignored)
        self._restarts = None if settings.name_column else _Restarts(roles.ignored)
        self._values = list(roles.values)
        self._channels: dict[tuple[Series, str], tuple[int, NumberReader]] = {}
        self._rows: Counter[Series] = Counter()
        self._untimed = 0
        self._first_untimed = ""
        if settings.columns and not self.is_long and not table.has_open_columns:
            others = [name for name in sample.columns if name not in roles.time]
            self._values = pick(settings.columns, others, "--columns") or []
        cells = [cell for name in roles.values for cell in spread_out(sample.column(name), 500)]
        self._marks = Marks(settings.decimal, mark_shown(cells), table.comma_is_likely)
        self._takes_new = table.has_open_columns
        self.times = None
        if roles.time:
            self.times = TimeReader(
                " ".join(roles.time),
                time_cells(sample, roles.time),
                lambda: (time_cells(cells, roles.time) for cells in table.read(Report())),
                settings,
                report,
            )

    def convert(self, cells: Cells) -> Floats:
        self._meet_columns(cells)
        series = self._series_of(cells)
        times = self._times_of(cells, series)
        if np.isnan(times).any():
            rows = np.flatnonzero(~np.isnan(times)).tolist()
            cells, times, series = cells.rows(rows), times[rows], [series[row] for row in rows]
        if not len(times):
            return np.empty((0, 1))
        if self.is_long:
            return self._long(cells, times, series)
        if self._restarts:
            self._restarts.watch(cells, times)
        columns = [
            self._read((), name, cells.column(name), cells.lines)[1] for name in self._values
        ]
        return np.column_stack([times, *columns])

    def finish(self) -> list[str]:
        """The channels' names, by number: of each key, the parts that tell the channels apart."""
        total = self._rows.total()
        if self._untimed > max(3, total / 20) or self._untimed == total > 0:
            raise InputError(
                f"{plural(self._untimed, 'row')} of {total:,} have no readable time, such as "
                f"{self._first_untimed}: give --time-format, --time-column, or the dates' order "
                "with --day-first or --month-first"
            )
        if self._restarts:
            self._restarts.check()
        keys = [(*series, ("", column)) for series, column in self._channels]
        common = set.intersection(*map(set, keys)) if keys else set()
        names = []
        for key in keys:
            telling = [cell for column, cell in key if (column, cell) not in common]
            alone = key[-2] if len(key) > 1 and is_generic(key[-1][1]) else key[-1]
            names.append(".".join(telling) or alone[1])
        counts = Counter(names)
        return [f"{n} ({i + 1})" if counts[n] > 1 else n for i, n in enumerate(names)]

    def _meet_columns(self, cells: Cells) -> None:
        new = [name for name in cells.columns if name not in self._seen]
        self._seen.update(new)
        if self._takes_new and not (self.is_long and any(map(is_generic, self._values))):
            self._values += new
        elif not influx_names(cells):
            self.ignored += new

    def _series_of(self, cells: Cells) -> Sequence[Series]:
        if not self.is_long:
            return [()] * len(cells.lines)
        # Each of InfluxDB's tables may have other tags.
        columns = (self._is_influx and influx_names(cells)) or self._roles.names
        keys = list(zip(*map(cells.column, columns), strict=True))
        counts = Counter(keys)
        tidy: dict[tuple[str, ...], Series] = {}
        usual: dict[tuple[str, ...], tuple[str, ...]] = {}
        for key, count in counts.most_common():
            names = [clean_name(cell) for cell in key]
            tidy[key] = tuple(pair for pair in zip(columns, names, strict=True) if pair[1])
            # T and t may be two channels, but one "Mains" among many "mains" is a slip.
            like = usual.setdefault(tuple(map(folded, names)), key)
            if count <= counts[like] / 10 and tidy[key] != tidy[like]:
                self._report.note(f"{quoted(' '.join(key))} read as {quoted(' '.join(like))}")
                tidy[key] = tidy[like]
        return [tidy[key] for key in keys]

    def _times_of(self, cells: Cells, series: Sequence[Series]) -> Floats:
        if self.times is None:
            return self._positions(cells, series)
        texts = time_cells(cells, self._roles.time)
        times = self.times.read(texts, series)
        unread = np.flatnonzero(np.isnan(times)).tolist()
        filled = [r for r in unread if any(column[r].strip() for column in cells.columns.values())]
        self._rows[()] += len(times) - len(unread) + len(filled)
        if filled:
            example = f"{quoted(texts[filled[0]])} on line {cells.lines[filled[0]]}"
            self._untimed += len(filled)
            self._first_untimed = self._first_untimed or example
            self._report.count("row", "with no readable time skipped", len(filled), example)
        return times

    def _positions(self, cells: Cells, series: Sequence[Series]) -> Floats:
        """Without times, the nth reading of each channel goes in the nth row."""
        positions = np.empty(len(series))
        for key, rows in _grouped(series).items():
            positions[rows] = self._rows[key] + np.arange(len(rows))
            self._rows[key] += len(rows)
        first = next(iter(cells.columns.values()), ())
        for row in range(max(0, len(first) - 3), len(first)):
            if _TOTAL.fullmatch(first[row]) and not self.is_long:
                positions[row] = np.nan
                self._report.count("row", "of totals skipped", 1, f"line {cells.lines[row]}")
        return positions

    def _long(self, cells: Cells, times: Floats, series: Sequence[Series]) -> Floats:
        parts = []
        for key, rows in _grouped(series).items():
            lines = [cells.lines[row] for row in rows]
            for name in self._values:
                column = cells.column(name)
                texts = [column[row] for row in rows]
                if self._roles.unit:
                    texts = _with_units(texts, rows, cells.column(self._roles.unit))
                if len(self._values) == 1 or any(texts):
                    number, values = self._read(key, name, texts, lines)
                    parts.append(np.column_stack([times[rows], [number] * len(rows), values, rows]))
        if not parts:
            return np.empty((0, 3))
        readings = np.concatenate(parts)
        return readings[np.argsort(readings[:, 3], kind="stable"), :3]

    def _read(
        self, series: Series, column: str, texts: Sequence[str], lines: Sequence[int]
    ) -> tuple[int, Floats]:
        key = series, column
        if key not in self._channels:
            check_width(len(self._channels) + 1)
            name = " ".join([*(cell for _, cell in series), column])
            self._channels[key] = len(self._channels), NumberReader(name, self._marks, self._report)
        number, reader = self._channels[key]
        values = reader.read(texts, lines) if any(texts) else np.full(len(texts), ABSENT)
        self.readings[number] += int(np.isfinite(values).sum())
        return number, values


class _Restarts:
    """Notices an ignored column at whose every change the time starts again: it names series."""

    def __init__(self, columns: list[str]) -> None:
        self._changes = {name: np.zeros(3, int) for name in columns}
        self._steps = np.zeros(3, int)
        self._last_cells: dict[str, str] = {}
        self._last_time: float | None = None

    def watch(self, cells: Cells, times: Floats) -> None:
        start = times[0] if self._last_time is None else self._last_time
        directions = np.sign(np.diff(times, prepend=start)).astype(int) + 1
        self._steps += np.bincount(directions, minlength=3)
        self._last_time = times[-1]
        for name, changes in self._changes.items():
            column = cells.column(name)
            run = np.array([self._last_cells.get(name, column[0]), *column], object)
            changes += np.bincount(directions[run[1:] != run[:-1]], minlength=3)
            self._last_cells[name] = column[-1]

    def check(self) -> None:
        against = 0 if self._steps[0] < self._steps[2] else 2
        for name, changes in self._changes.items():
            if 0 < changes[against] == changes.sum() < self._steps.sum() / 5:
                raise may_be_names(name)


def _grouped(series: Sequence[Series]) -> dict[Series, list[int]]:
    rows = defaultdict(list)
    for row, key in enumerate(series):
        rows[key].append(row)
    return rows


def _with_units(texts: list[str], rows: list[int], units: Sequence[str]) -> list[str]:
    """Put a unit column's cells beside the numbers, so that W and kW are not mixed."""
    return [
        f"{text} {units[row]}" if text[-1:].isdigit() and units[row].isalpha() else text
        for text, row in zip(texts, rows, strict=True)
    ]
