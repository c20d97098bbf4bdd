"""Every format becomes named columns of text, so that one set of rules reads them all."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from bdstream.errors import InputError
from bdstream.files.dates import spelling_of
from bdstream.files.numbers import STATES, is_missing, quantity_in
from bdstream.files.report import Report
from bdstream.files.settings import FileSettings

Kind = Literal["missing", "number", "quantity", "state", "date", "clock", "text"]
VALUES = ("number", "quantity", "state")

MOST_CHANNELS = 20_000

_TIME_NAME = re.compile(
    r"(?<![a-z])(date|time|stamp|epoch|unix|datum|zeit|tijd|fecha|heure|uhrzeit|horodat|created"
    r"|updated|last[ _](changed|seen|reported))|(time|stamp|date)(?![a-z])"
    r"|(?<![a-z])(ts|at|utc|hora|_?start|_?stop|end)(?![a-z])|^t$|時刻|时间|日期|日時|дата|время"
)


class Cells(NamedTuple):
    """A chunk of rows, by column, with each row's line number. Chunks may differ in columns."""

    columns: dict[str, Sequence[str]]
    lines: Sequence[int]

    def column(self, name: str) -> Sequence[str]:
        return self.columns.get(name) or [""] * len(self.lines)

    def rows(self, rows: Sequence[int]) -> "Cells":
        columns = {name: [cells[row] for row in rows] for name, cells in self.columns.items()}
        return Cells(dict(columns), [self.lines[row] for row in rows])


class Table(NamedTuple):
    """A file's cells, and what its format tells about them.

    `read` starts from the top each time, and tells the report what it skips. `settings` are the
    user's, with what the format fixes filled in. With `has_open_columns`, a channel may first
    appear anywhere.
    """

    read: Callable[[Report], Iterator[Cells]]
    settings: FileSettings
    comma_is_likely: bool = False
    has_open_columns: bool = False


def check_width(count: int) -> None:
    if count > MOST_CHANNELS:
        raise InputError(f"more than {MOST_CHANNELS:,} columns or channels, the most for a file")


def kind_of(cell: str) -> Kind:
    cell = cell.strip()
    if is_missing(cell):
        return "missing"
    if cell.lower() in STATES:
        return "state"
    found = quantity_in(cell)
    if found and not found.unit and found.digits.count(".") != 2:
        return "number"
    if spelling := spelling_of(cell):
        return "date" if spelling.date else "clock"
    if found:
        return "quantity" if found.unit else "number"
    return "text"


def usual_kind(cells: Iterable[str]) -> Kind:
    """The kind of most cells that are not missing. Text must outnumber the rest to win."""
    kinds: Counter[Kind] = Counter()
    for cell, count in Counter(cells).items():
        kinds[kind_of(cell)] += count
    del kinds["missing"]
    text = kinds.pop("text", 0)
    if text > kinds.total():
        return "text"
    return max(kinds, key=kinds.__getitem__, default="missing")


def spread_out(cells: Sequence[str], count: int = 100) -> list[str]:
    """About `count` of the filled cells, from all along a column."""
    filled = [cell for cell in cells if cell]
    return filled[:: len(filled) // count | 1]


def clean_name(text: str) -> str:
    """A name with single spaces, composed accents, and no colour code or control character."""
    text = unicodedata.normalize("NFC", re.sub(r"\x1b\[[\d;]*m", "", text))
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def folded(name: str) -> str:
    """A name without what differs when people type it: letter case, width, a full stop."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def names_a_time(name: str) -> bool:
    return _TIME_NAME.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()) is not None
