"""Text tables: CSV and its relatives."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, repeat

from bdstream.errors import InputError
from bdstream.files.cells import Cells, Table, clean_name, kind_of
from bdstream.files.layout import SEPARATORS, Layout, find_layout, is_decoration, split_line
from bdstream.files.report import Report, quoted
from bdstream.files.settings import FileSettings
from bdstream.files.source import FileText, Lines
from bdstream.wording import plural

_LONGEST_CELL_IN_LINES = 20
_CLOCK_HEADING = re.compile(r"(?i)\d\d?:\d\d(:00)?( ?[ap]m)?( ?- ?\d\d?:\d\d)?")


def open_table(source: FileText, settings: FileSettings, report: Report) -> Table:
    layout = find_layout(next(source.lines()).texts, settings)
    separator = SEPARATORS.get(layout.separator, quoted(layout.separator))
    report.note(f"separated by {separator}" if separator else "one column")
    if not any(layout.names):
        report.note("no header")
    report.count("line", "of titles or units skipped", layout.title_lines)
    return Table(
        lambda report: (
            _by_time_of_day(run, report) for run in _Splitter(layout, report).cells(source)
        ),
        settings,
        comma_is_likely=layout.separator in (";", "\t"),
    )


def _unique(header: Sequence[str]) -> list[str]:
    names: dict[str, None] = {}
    for position, text in enumerate(header):
        name = clean_name(text) or f"column{position + 1}"
        while name in names:
            name = f"{name} ({position + 1})"
        names[name] = None
    return list(names)


def _by_time_of_day(cells: Cells, report: Report) -> Cells:
    """Utilities give a row to each day and a column to each time of it. Make those rows too."""
    clocks = [name for name in cells.columns if _CLOCK_HEADING.fullmatch(name)]
    if len(clocks) < 4:
        return cells
    report.note("a column for each time of day")
    days = {name: column for name, column in cells.columns.items() if name not in clocks}
    columns: dict[str, Sequence[str]] = {
        name: [cell for cell in column for _ in clocks] for name, column in days.items()
    }
    columns["time of day"] = clocks * len(cells.lines)
    columns["value"] = [*chain.from_iterable(zip(*map(cells.column, clocks), strict=True))]
    # A day's total beside each of its readings would be one more channel.
    columns = {name: column for name, column in columns.items() if "total" not in name.lower()}
    return Cells(columns, [line for line in cells.lines for _ in clocks])


def _settled(texts: list[str], ends_file: bool) -> int:
    """How many lines come before what may be the file's blank end, or a cell that runs on."""
    keep = len(texts)
    while keep and len(texts) - keep < 1000 and not texts[keep - 1].strip(" \t,;|"):
        keep -= 1
    if not ends_file and "".join(texts).count('"') % 2:
        tail = range(max(0, keep - _LONGEST_CELL_IN_LINES), keep)
        return max((row for row in tail if texts[row].count('"') % 2), default=keep)
    return keep


class _Splitter:
    """Splits lines into cells: a whole run at once where it is regular, else line by line."""

    def __init__(self, layout: Layout, report: Report) -> None:
        self._separator = layout.separator
        self._start = layout.start
        self._report = report
        self._rows = self._short = self._overlong = 0
        self._use_header(layout.names)

    def cells(self, source: FileText) -> Iterator[Cells]:
        carried: list[str] = []
        for first, texts, ends_file in source.lines():
            skip = max(0, self._start - first)
            first, texts = first + skip - len(carried), carried + texts[skip:]
            keep = _settled(texts, ends_file)
            texts, carried = texts[:keep], texts[keep:]
            if texts:
                yield from self._split(Lines(first, texts, ends_file))

    def _use_header(self, header: Sequence[str]) -> None:
        self._names = _unique(header)
        self._marker = max((name.strip() for name in header[:3]), key=len, default="")

    def _split(self, lines: Lines) -> Iterator[Cells]:
        columns = self._regular_columns(lines.texts)
        if columns:
            self._rows += len(lines.texts)
            numbers = range(lines.first, lines.first + len(lines.texts))
            yield Cells(dict(zip(self._names, columns, strict=True)), numbers)
        else:
            yield from self._split_each(lines)

    def _regular_columns(self, texts: list[str]) -> Sequence[Sequence[str]] | None:
        separator, width = self._separator, len(self._names)
        text = "\n" + "\n".join(texts)
        has_header = len(self._marker) > 1 and self._marker in text
        if has_header or separator == " " or re.search(r"\n(\s*\n|[#`/]|---|\s*\Z)", text):
            return None
        if '"' in text:
            try:
                rows = list(csv.reader(texts, delimiter=separator or "\0", skipinitialspace=True))
            except csv.Error:
                return None
            is_regular = len(rows) == len(texts) and set(map(len, rows)) == {width}
            return list(zip(*rows, strict=True)) if is_regular else None
        if not separator:
            return [texts]
        if set(map(str.count, texts, repeat(separator))) != {width - 1}:
            return None
        cells = separator.join(texts).split(separator)
        return [cells[column::width] for column in range(width)]

    def _split_each(self, lines: Lines) -> Iterator[Cells]:
        rows: list[list[str]] = []
        numbers: list[int] = []
        for number, row in self._records(lines):
            width = len(self._names)
            if self._is_header(row):
                if rows and _unique(row) != self._names:
                    yield self._gathered(rows, numbers)
                    rows, numbers = [], []
                self._use_header(row)
                continue
            self._rows += 1
            is_last = lines.ends_file and number == lines.first + len(lines.texts) - 1
            if len(row) < width and is_last and self._short <= self._rows / 100:
                self._report.note("last line cut short and skipped")
                continue
            if len(row) > width and "".join(row[width:]).strip():
                self._skip_overlong(number, len(row))
                continue
            if len(row) < width:
                if self._separator == " " and len(row) > 1:
                    # Blanks do not show which cell is the empty one.
                    self._report.count("row", "with too few cells skipped", 1, f"line {number}")
                    continue
                self._short += 1
                self._report.count("row", "short of cells at the end", 1, f"line {number}")
            rows.append(row[:width] + [""] * (width - len(row)))
            numbers.append(number)
        if self._overlong > max(2, self._rows / 20):
            raise InputError(
                f"{plural(self._overlong, 'row')} have more cells than the {len(self._names)} "
                f"columns, the last on line {self._last_overlong}: give --separator or --header"
            )
        if rows:
            yield self._gathered(rows, numbers)

    def _records(self, lines: Lines) -> Iterator[tuple[int, list[str]]]:
        texts, row = lines.texts, 0
        while row < len(texts):
            start, text = row, texts[row]
            row += 1
            if not text[:1].isdigit() and is_decoration(text) and not self._is_empty_row(text):
                continue
            if text.count('"') % 2:
                row = self._end_of_quote(texts, start)
                text = " ".join(texts[start:row])
            cells = split_line(text, self._separator)
            if text.count('"') % 2 and len(cells) != len(self._names):
                cells = split_line(text.replace('"', ""), self._separator)
            yield lines.first + start, cells

    def _is_empty_row(self, text: str) -> bool:
        return self._separator == "\t" and text == "\t" * (len(self._names) - 1) != ""

    def _end_of_quote(self, texts: list[str], start: int) -> int:
        """Past the line that closes a quote. A stray quote must not swallow the rows after it."""
        width = len(self._names)
        for end in range(start + 1, min(start + _LONGEST_CELL_IN_LINES + 1, len(texts))):
            if texts[end].count('"') % 2:
                joined = split_line(" ".join(texts[start : end + 1]), self._separator)
                alone = [
                    split_line(texts[n].replace('"', ""), self._separator) for n in (start, end)
                ]
                is_one_row = len(joined) == width and any(len(row) != width for row in alone)
                return end + 1 if is_one_row else start + 1
        return start + 1

    def _is_header(self, row: list[str]) -> bool:
        """Joined files repeat their header, and each of InfluxDB's tables has its own."""
        if not self._marker or self._marker not in map(str.strip, row):
            return False
        known = sum(clean_name(cell) in self._names for cell in row)
        has_data = any(kind_of(c) in ("number", "date") for c in row if c not in self._names)
        return known >= min(2, len(row)) and not has_data and not self._marker.isdigit()

    def _skip_overlong(self, number: int, cells: int) -> None:
        self._overlong += 1
        self._last_overlong = number
        self._report.count("row", "with too many cells skipped", 1, f"{cells} on line {number}")

    def _gathered(self, rows: list[list[str]], numbers: list[int]) -> Cells:
        return Cells(dict(zip(self._names, zip(*rows, strict=True), strict=True)), numbers)
