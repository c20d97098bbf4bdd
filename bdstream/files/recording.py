"""A file, read and checked, as blocks of rows in time order."""

from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bdstream.errors import InputError
from bdstream.files.cells import Table
from bdstream.files.converting import Converter
from bdstream.files.delimited import open_table
from bdstream.files.numbers import ABSENT, Floats
from bdstream.files.ordering import Sorter, joined, pivot, without_repeats
from bdstream.files.report import Report, listed, quoted
from bdstream.files.roles import Roles, find_roles, pick
from bdstream.files.settings import FileSettings
from bdstream.files.source import FileText, Progress
from bdstream.files.structured import format_of, open_json, open_line_protocol
from bdstream.wording import plural

_END_OF_JANUARY_1970 = 31 * 86_400
_YEAR_1990 = 631_152_000


class Block(NamedTuple):
    """Rows of a recording. Where `stated` is False the cell was empty, and its value is NaN too."""

    times: Floats | None
    values: Floats
    stated: NDArray[np.bool_]

    def part(self, start: int, stop: int) -> "Block":
        times = None if self.times is None else self.times[start:stop]
        return Block(times, self.values[start:stop], self.stated[start:stop])


class Recording:
    """What a file holds. Close it to free its temporary file."""

    def __init__(self, table: Table, report: Report) -> None:
        self._sorter = Sorter()
        self._report = report
        self._rows_read = self._clashes = 0
        self._earliest = self._earliest_since_1970 = np.inf
        try:
            self._load(table)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._sorter.close()

    @property
    def summary(self) -> str:
        size = f"{plural(self.rows, 'row')} of {plural(len(self.channels), 'channel')}"
        return f"{size}; {self._report}"

    def blocks(self) -> Iterator[Block]:
        for rows in self._ordered(Report()):
            stated = rows[:, 1:] != ABSENT
            values = np.where(stated, rows[:, 1:], np.nan)
            yield Block(rows[:, 0].copy() if self.timed else None, values, stated)

    def _load(self, table: Table) -> None:
        chunks = table.read(self._report)
        sample = next(chunks, None)
        if sample is None:
            raise InputError("no rows")
        roles = find_roles(sample, table.settings)
        converter = Converter(table, roles, sample, self._report)
        self._is_long = converter.is_long
        for cells in chain([sample], chunks):
            self._take(converter.convert(cells))
        names = converter.finish()
        self.timed = converter.times is not None and converter.times.is_dated
        self._describe(roles, converter)
        self._choose(names, converter, table.settings)
        self._survey(roles)

    def _take(self, rows: Floats) -> None:
        if not len(rows):
            return
        self._sorter.add(rows)
        times = rows[:, 0]
        later = times[times >= _END_OF_JANUARY_1970]
        self._earliest = min(self._earliest, times.min())
        self._earliest_since_1970 = min(self._earliest_since_1970, later.min(initial=np.inf))
        if self._is_long:
            rows = rows[np.argsort(rows[:, 1], kind="stable")]
        keys = 2 if self._is_long else 1
        pairs = np.flatnonzero((rows[1:, :keys] == rows[:-1, :keys]).all(axis=1))
        before, after = rows[pairs], rows[pairs + 1]
        clash = np.isfinite(before) & np.isfinite(after) & (before != after)
        self._clashes += int(clash.any(axis=1).sum())
        self._rows_read += len(rows)

    def _describe(self, roles: Roles, converter: Converter) -> None:
        note = self._report.note
        if converter.times:
            note(f"time from {' + '.join(map(quoted, roles.time))} ({converter.times})")
        else:
            note("no time column")
        if roles.names:
            note(f"names from {listed(roles.names)}, values from {listed(roles.values)}")
        if self._sorter.falls:
            note("newest first" if self._sorter.falls > 10 * self._sorter.rises else "rows sorted")

    def _choose(self, names: list[str], converter: Converter, settings: FileSettings) -> None:
        filled = {name: None for number, name in enumerate(names) if converter.readings[number]}
        chosen = pick(settings.columns, names, "--columns") or list(filled)
        if not set(chosen) & set(filled):
            where = f" in {listed(chosen or names)}" if names else ""
            raise InputError(f"no numbers{where}: give --columns, --separator or --header")
        ignored = [*converter.ignored, *(name for name in names if name not in filled)]
        if ignored and not settings.columns:
            self._report.note(f"ignored {listed(ignored)}")
        self.channels = tuple(chosen)
        numbers = {name: number for number, name in enumerate(names)}
        self._numbers = np.array([numbers[name] for name in chosen])
        self._width = len(names)

    def _survey(self, roles: Roles) -> None:
        """Count the rows, and refuse a time that does not put them in order."""
        self.rows = shared = 0
        self.span = np.inf, -np.inf
        for rows in self._ordered(self._report):
            self.rows += len(rows)
            self.span = min(self.span[0], rows[0, 0]), rows[-1, 0]
            shared += int((rows[1:, 0] == rows[:-1, 0]).sum())
        if self._is_coarse:
            self._report.count("row", "with the time of the row before, kept", shared)
        elif shared > max(3, self.rows / 5):
            raise InputError(
                f"{shared:,} of {self.rows:,} rows repeat an earlier {quoted(roles.time[0])} with "
                "other values: give --name-column if a column tells them apart, --timezone if the "
                "clocks changed, or --time-column none to take the rows as they come"
            )
        else:
            hint = "if the clocks changed, give --timezone" if shared > self._clashes else ""
            self._report.count("row", "with a repeated time but other values, kept", shared, hint)

    @property
    def _is_coarse(self) -> bool:
        """Whether rows come faster than the clock ticks, so that equal ones are no repeats."""
        return self._clashes > self._rows_read / 10

    def _ordered(self, report: Report) -> Iterator[Floats]:
        noun = "reading" if self._is_long else "row"
        has_unset_clock = self._earliest >= 0 and _YEAR_1990 < self._earliest_since_1970 < np.inf
        for rows in self._sorter.merged(len(self._numbers)):
            if self.timed and has_unset_clock and rows[0, 0] < _END_OF_JANUARY_1970:
                unset = int(np.searchsorted(rows[:, 0], _END_OF_JANUARY_1970))
                report.count(noun, "dated 1970 skipped", unset)
                rows = rows[unset:]
            if not self._is_coarse:
                count, rows = len(rows), without_repeats(rows)
                report.count(f"repeated {noun}", "skipped", count - len(rows))
            if self._is_long:
                places = np.full(self._width, -1)
                places[self._numbers] = range(len(self._numbers))
                channels = places[rows[:, 1].astype(np.intp)]
                rows, channels = rows[channels >= 0], channels[channels >= 0]
                rows = pivot(rows[:, 0], channels, rows[:, 2], len(self._numbers))
            else:
                rows = joined(rows[:, [0, *(self._numbers + 1)]])
            if len(rows):
                yield rows


def read_recording(
    path: str, settings: FileSettings | None = None, progress: Progress | None = None
) -> Recording:
    """Read a file, or standard input if `path` is "-". `progress` is told bytes done and in all."""
    settings = settings or FileSettings()
    report = Report()
    try:
        with closing(FileText(path, settings, report, progress)) as source:
            form = settings.format or format_of(source)
            opener = {"table": open_table, "json": open_json, "line": open_line_protocol}[form]
            return Recording(opener(source, settings, report), report)
    except InputError as error:
        raise InputError(f"{name_of(path)}: {error}") from None


def name_of(path: str) -> str:
    return "standard input" if path == "-" else path
