"""Finding a text table's separator, its header, and where its data starts."""

import csv
import re
import shlex
from collections import Counter
from itertools import takewhile
from typing import NamedTuple

from bdstream.errors import InputError
from bdstream.files.cells import VALUES, Kind, check_width, kind_of, names_a_time, usual_kind
from bdstream.files.numbers import UNITS, is_missing
from bdstream.files.settings import FileSettings

# A space stands for any run of blanks, and "" for a single column. The first wins a tie.
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces", "": ""}

_STUDIED_LINES = 400
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#(?![\w/]+[!?]|N/A| *[,;|\t])|```|//)")
_RULE = re.compile(r"(?=.*?[-=]{3})[-=+|:\s]++")
_PROCESSING = {"TS", "RN", "Smp", "Avg", "Min", "Max", "Tot", "Std", "Deg C", "degC", "Volts", "C"}


class Layout(NamedTuple):
    """`names` has "" where a column has none. `start` is the line number of the first row."""

    separator: str
    names: list[str]
    start: int
    title_lines: int


def split_line(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == " " else separator) if separator else [line]
    try:
        if separator == " " and len(line) < 100_000:
            words = shlex.shlex(line, posix=True)
            words.whitespace_split, words.quotes, words.commenters, words.escape = True, '"', "", ""
            return list(words)
        return next(csv.reader([line], delimiter=separator or "\0", skipinitialspace=True))
    except (csv.Error, ValueError):
        return split_line(line.replace('"', ""), separator)


def is_decoration(line: str) -> bool:
    """Whether a line is blank, a comment or a ruled line."""
    return not line.strip() or bool(_COMMENT.match(line) or _RULE.fullmatch(line))


def find_layout(lines: list[str], settings: FileSettings) -> Layout:
    skipped = (settings.header or 1) - 1
    numbered = _logical_lines(lines[skipped : skipped + _STUDIED_LINES], skipped + 1)
    separator = settings.separator
    if numbered and (hint := _SEPARATOR_LINE.fullmatch(numbered[0][1])):
        separator = hint[1] if separator is None else separator
        del numbered[0]
    body = [line for _, line in numbered if not is_decoration(line)]
    if not body:
        raise InputError("no rows" + (f" from line {settings.header} on" if skipped else ""))
    if separator is None:
        separator = max(SEPARATORS, key=lambda candidate: _fitness(body, candidate))
    rows = {n: split_line(line, separator) for n, line in numbered if not is_decoration(line)}
    rows = {number: row for number, row in rows.items() if "".join(row).strip()}
    if not rows:
        raise InputError("no rows")
    check_width(max(map(len, rows.values())))
    kinds = _column_kinds(list(rows.values()))
    first = next((number for number, row in rows.items() if _is_data(row, kinds)), None)
    if first is None:
        raise InputError("no rows of numbers: if there are some, give --separator or --header")
    if settings.header == 0:
        return Layout(separator, [""] * len(kinds), min(rows), 0)

    above = {n: row for n, row in rows.items() if n < first and not all(map(is_missing, row))}
    if settings.header:
        header = split_line(re.sub(r"^\s*# +", "", numbered[0][1]), separator)
        header_line = numbered[0][0]
    elif not above and _is_numbering(rows[first], list(rows.values())):
        header, header_line = rows[first], first
    else:
        comments = {
            number: split_line(line.strip().lstrip("#/ "), separator)
            for number, line in numbered
            if number < first and _COMMENT.match(line) and "`" not in line
        }
        header_line, header = _best_header(above, comments, kinds)
    # Below the header, all that is not a row of units is data, however dirty.
    units = takewhile(lambda n: not _has_number(above[n]), (n for n in above if n > header_line))
    last = max([header_line, *units])
    start = next((number for number, _ in numbered if number > last), last + 1)
    titles = sum(number < start and number != header_line for number in rows)
    return Layout(separator, _fitted(header, header_line, kinds, separator), start, titles)


def _logical_lines(lines: list[str], first: int) -> list[tuple[int, str]]:
    """Numbered lines, joined where a quoted cell runs on to the next."""
    joined: list[tuple[int, str]] = []
    for number, line in enumerate(lines, first):
        if joined and joined[-1][1].count('"') % 2 and line.count('"') % 2:
            joined[-1] = (joined[-1][0], f"{joined[-1][1]} {line}")
        else:
            joined.append((number, line))
    return joined


def _typical(items: list[str]) -> list[str]:
    """A few from the lower part, which is past any title."""
    lower = items[len(items) // 2 :] if len(items) > 2 else items[-1:]
    return lower[:: len(lower) // 16 | 1]


def _fitness(lines: list[str], separator: str) -> float:
    """Mainly the share of characters that end up in readable cells."""
    typical = [line[:4000] for line in _typical(lines)]
    rows = [split_line(line, separator) for line in typical]
    width, agreeing = Counter(sorted(map(len, rows), reverse=True)).most_common(1)[0]
    if separator and width < 2:
        return -1
    # Blanks also lie inside dates and names, so they separate only if nothing else does.
    tabs = {line.count("\t") for line in typical}
    has_other = re.search("[;|]|,.*,", typical[0]) or (len(tabs) == 1 and tabs != {0})
    if separator == " " and (has_other or agreeing < 0.7 * len(rows)):
        return -1
    unread = sum(
        len(cell.strip())
        for row in rows
        for cell in row
        if kind_of(cell) == "text" or re.search(r"[,;|]\W*$", cell)
    )
    # "12,5" is one number or two, as the header has it.
    header = [*takewhile(lambda line: re.match(r'[ "]*[^-+\d.?]', line), lines[:40])][-1:]
    fits = any(len(split_line(line[:4000], separator)) == width for line in header)
    fits = fits and bool(separator or not re.search(r"[,;|\t]\S", header[0]))
    readable = round(1 - unread / sum(map(len, typical)), 2)
    return readable + 0.05 * fits + 0.004 * (agreeing == len(rows))


def _column_kinds(rows: list[list[str]]) -> list[Kind]:
    lower = rows[len(rows) // 2 :]
    widths = Counter(map(len, lower))
    width = max(widths, key=lambda width: (widths[width], width))
    full = [row for row in lower if len(row) == width]
    return [usual_kind(column) for column in zip(*full[:: len(full) // 16 | 1], strict=True)]


def _is_data(row: list[str], kinds: list[Kind]) -> bool:
    pairs = [(kind, kind_of(cell)) for kind, cell in zip(kinds, row, strict=False)]
    times = [found for kind, found in pairs if kind in ("date", "clock")]
    if times:
        return times[0] in ("date", "clock") and len(row) > len(kinds) / 2
    values = [(kind, found) for kind, found in pairs if kind in VALUES and found != "missing"]
    fit = all(found in (kind, "number") for kind, found in values)
    return bool(values) and fit and len(row) > len(kinds) / 2


def _has_number(row: list[str]) -> bool:
    return any(kind_of(cell) in ("number", "date", "clock") for cell in row)


def _is_numbering(row: list[str], rows: list[list[str]]) -> bool:
    """Whether a first row is 0, 1, 2 and so on, as pandas names the columns of an array."""
    names = row[1:] if row[0] == "" else row
    if names != [str(number) for number in range(len(names))] or len(rows) < 2:
        return False
    return row[0] == "" or all("." in cell for other in rows[1:9] for cell in other if cell)


def _best_header(
    above: dict[int, list[str]], comments: dict[int, list[str]], kinds: list[Kind]
) -> tuple[int, list[str]]:
    if len(above) > 1 and above[min(above)][0] == "TOA5":
        return sorted(above.items())[1]

    def merit(number: int) -> tuple[bool, bool, bool, int, int]:
        row = above[number]
        names = {cell.strip() for cell in row[: len(kinds)] if kind_of(cell) != "missing"}
        units = sum(name in UNITS or name in _PROCESSING or name[0] in "([" for name in names)
        is_wide = abs(len(row) - len(kinds)) <= 1 and len(names) > len(kinds) / 2
        has_time = any(
            names_a_time(cell) and kind in ("date", "clock", "number")
            for cell, kind in zip(row, kinds, strict=False)
        )
        is_wordy = sum(kind_of(name) in ("number", "date") for name in names) < len(names) / 2
        return is_wide, is_wordy, has_time, len(names) - units, number

    if above and merit(best := max(above, key=merit))[0]:
        return best, above[best]
    for number, row in sorted(comments.items(), reverse=True)[:1]:
        if len(row) == len(kinds) > 1 and all(kind_of(cell) == "text" for cell in row):
            return number, row
    if above and len(above[best]) > 1 and len(set(filter(None, above[best]))) > 1:
        return best, above[best]
    return max(above, default=0), []


def _fitted(header: list[str], line: int, kinds: list[Kind], separator: str) -> list[str]:
    """A name for each column of the data."""
    names = list(header)
    while names and not names[-1].strip():
        names.pop()
    width = len(kinds)
    while width > len(names) and kinds[width - 1] == "missing":
        width -= 1
    if header and len(header) == width - 1:
        if separator == " " and "clock" in kinds[1:] and kinds[kinds.index("clock") - 1] == "date":
            names.insert(kinds.index("clock"), "")
        elif (kinds[1] == "date" and names_a_time(names[0])) or separator == " ":
            names.insert(0, "")  # R writes row names under no heading
    if header and (
        max(len(header), len(names)) < width or (separator == " " and len(names) > width)
    ):
        raise InputError(
            f"line {line} names {len(header)} columns, but the rows have {width}: "
            "give --separator, or the header's line with --header"
        )
    return names + [""] * (len(kinds) - len(names))
