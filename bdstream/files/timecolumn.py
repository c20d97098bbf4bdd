"""Which columns hold the time, and which merely count the rows."""

import re
from collections.abc import Sequence

import numpy as np

from bdstream.files.cells import Cells, Kind, names_a_time, spread_out
from bdstream.files.times import EPOCH_UNITS, numeric_format, plain_numbers

_COUNT = re.compile(r"(?i)column1|unnamed: 0|index|idx|row|rec(ord)?|sample|seq|n[or]?\.?|#|step|i")
_ELAPSED = re.compile(
    r"(?i)(t|time|timestamp|zeit|year|day|elapsed.*|millis|micros|sec(ond)?s?)"
    r"([ _]?[(\[]?([mµun]?s|sec(onds)?|min(utes)?|h(ours)?)[)\]]?)?"
)
_LATE = re.compile(r"(?i)end|stop|until|updated|received|reported|\b(bis|ende|to|tot|fin)\b")
_SPREADSHEET_DAY = r"^ *([2-5]\d{4})([.,]0+)? *$"
_DATE_PARTS = ["year|yyyy", "month|mm", "day|dd", "hour|hh", "minute|min", "second|sec|ss"]


def time_cells(cells: Cells, columns: Sequence[str]) -> Sequence[str]:
    """The time columns as one."""
    parts = [cells.column(name) for name in columns]
    if len(parts) == 1:
        return parts[0]
    if len(parts) > 2:
        pattern = "{}-{}-{} {}:{}:{}"
        return [
            pattern.format(*(cell.strip().removesuffix(".0") for cell in row), 0, 0, 0)
            for row in zip(*parts, strict=True)
        ]
    dates, clocks = parts
    if re.fullmatch(_SPREADSHEET_DAY, dates[0]):
        dates = [re.sub(_SPREADSHEET_DAY, _as_date, date) for date in dates]
    if dates[0].rstrip().endswith("0:00"):  # a spreadsheet's date, with a midnight of its own
        dates = [re.sub(r"[T ]0?0:00(:00)? *$", "", date) for date in dates]
    if re.fullmatch(r" *\d+:\d\d-\d+:\d\d *", clocks[0]):  # an interval, not a zone
        clocks = [clock.partition("-")[0] for clock in clocks]
    if "".join(clocks).replace(" ", "").isdecimal():
        clocks = [re.sub(r"(\d\d?)(\d\d)?(\d\d)?", _with_colons, clock) for clock in clocks]
    return [f"{date} {clock}" if clock else "" for date, clock in zip(dates, clocks, strict=True)]


def _as_date(day: re.Match[str]) -> str:
    return str(np.datetime64("1899-12-30") + int(day[1]))


def _with_colons(digits: re.Match[str]) -> str:
    return ":".join(digits.groups("00"))


def find_time(sample: Cells, kinds: dict[str, Kind]) -> list[str]:
    """Of the columns in `kinds`: a whole time, a date and a clock, a date in parts, or an order."""
    free = list(kinds)
    formats = {
        name: numeric_format(name, spread_out(sample.columns[name]))
        for name in free
        if kinds[name] == "number" and (names_a_time(name) or name == "column1")
    }
    if "column1" in formats and not _only_rises_or_falls(sample.columns["column1"]):
        del formats["column1"]

    def merit(name: str) -> tuple[bool, bool, bool]:
        cells = sample.columns[name]
        return len(set(cells)) > 1, sum(map(bool, cells)) > len(cells) / 2, not _LATE.search(name)

    written = [name for name in free if kinds[name] == "date" or formats.get(name) == "compact"]
    epochs = [name for name in formats if formats[name] in EPOCH_UNITS]
    clock = max((name for name in free if kinds[name] == "clock"), key=merit, default=None)
    clock = clock or next((n for n in free if _is_bare_clock(n, sample.columns[n])), None)
    days = [name for name in written if _has_no_clock(sample.columns[name])]
    if clock:
        days += [name for name in formats if re.match(_SPREADSHEET_DAY, sample.columns[name][0])]
    exact = [name for name in [*written, *epochs] if name not in days]
    if days and clock and not any(merit(name)[0] for name in exact):
        return [max(days, key=merit), clock]
    if exact or days:
        return [
            max([*exact, *days], key=lambda name: (name in exact and merit(name)[0], merit(name)))
        ]
    parts = [next((n for n in free if re.fullmatch(p, n.lower())), None) for p in _DATE_PARTS]
    date_parts = [name for name in parts[: [*parts, None].index(None)] if name]
    if len(date_parts) >= 3:
        return date_parts
    for name in free:
        cells = sample.columns[name]
        is_strange = kinds[name] == "text" and names_a_time(name) and "zone" not in name.lower()
        if is_strange and len(set(cells)) > len(cells) / 10 and re.search(r"\d", cells[0]):
            return [name]
    if clock and kinds[clock] == "clock":
        return [clock]
    for name in free:
        if formats.get(name) == "spreadsheet" and name != "column1":
            return [name]
        if kinds[name] == "number" and _ELAPSED.fullmatch(name) and _is_order(name, sample):
            return [name]
    return []


def _is_bare_clock(name: str, cells: Sequence[str]) -> bool:
    """Whether a column holds the hour, or a time of day without colons."""
    if re.fullmatch(r"(?i)hour([ _](ending|of[ _]day))?|hr|hh", name):
        form: str | None = r"[01]?\d|2[0-4]"
    else:
        form = r"[0-2]\d([0-5]\d){1,2}" if re.fullmatch(r"(?i)time|hhmm(ss)?", name) else None
    return form is not None and all(re.fullmatch(form, cell.strip()) for cell in spread_out(cells))


def _has_no_clock(cells: Sequence[str]) -> bool:
    with_clock = r".*\d:\d\d.*|.{8,}[T _]\d\d?[-.h]\d\d.*|\d{10,}|\d{8}T.*"
    timed = [cell for cell in spread_out(cells) if re.fullmatch(with_clock, cell.strip())]
    return all(re.search(r"[T ]0?0:00(:00)? *$", cell) for cell in timed)


def _only_rises_or_falls(cells: Sequence[str]) -> bool:
    steps = np.diff(plain_numbers(cells))
    return bool(max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.9 * len(steps) and steps.any())


def _is_order(name: str, sample: Cells) -> bool:
    """Whether a column such as "time" counts along, and does not measure how long things took."""
    numbers = plain_numbers(sample.columns[name])
    steps = np.diff(numbers)
    if max((steps > 0).sum(), (steps < 0).sum()) >= 0.9 * len(steps):
        return True
    steps = np.diff(np.unique(numbers[~np.isnan(numbers)]))
    is_even = len(steps) > 0 and np.isclose(steps, np.median(steps)).mean() > 0.95
    return name.lower() in ("time", "timestamp") or (
        bool(is_even) and len(steps) > len(numbers) / 2
    )


def is_bookkeeping(name: str, cells: Sequence[str]) -> bool:
    """Whether a column of numbers counts the rows, or tells the time once more."""
    if name.lower() in ("seq", "time"):
        return True
    if _COUNT.fullmatch(name) or _ELAPSED.fullmatch(name):
        numbers = plain_numbers(cells)
        steps = np.diff(np.unique(numbers[~np.isnan(numbers)]))
        is_even = len(steps) > 3 and np.isclose(steps, np.median(steps), 0.01).mean() > 0.95
        if is_even and len(steps) > 0.8 * len(cells) - 2:
            return True
    return names_a_time(name) and numeric_format(name, spread_out(cells)) in EPOCH_UNITS
