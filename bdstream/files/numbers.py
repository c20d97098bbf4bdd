"""Cells to numbers: decimal marks, thousands, units, and words for on and off."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import filterfalse
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdstream.errors import InputError
from bdstream.files.report import Report, quoted

Floats = NDArray[np.float64]

# An empty cell says nothing, while NaN says that there is no value: only NaN ends a held one.
# No reading is infinite, so infinity is free to mark it.
ABSENT = math.inf

STATES = {
    **dict.fromkeys(["on", "true", "yes", "open"], 1.0),
    **dict.fromkeys(["off", "false", "no", "closed"], 0.0),
}
_MISSING = re.compile(
    r"[\W_]*|[+-]?(nan|inf|infinity)|n[./]?a\.?|\\n|nat|null|none|nil|missing|undefined|<na>"
    r"|unavailable|unknown|no data|#[\w/]+[!?]?",
    re.IGNORECASE,
)
_QUANTITY = re.compile(
    r"(?P<sign>[-+(]?) ?(?P<currency>[$€£¥]?) ?(?P<inner>-?)"
    r"(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|[.,]?\d[\d.,]{0,80})"
    r"(?P<exponent>[eE][-+]?\d{1,3})?(?P<after>[-)]?) ?"
    r"(?P<unit>(?:[^\W\d]|[%°‰$€£¥/])(?:[^\d,;|\t:=]|(?<=[m^])[23]|(?<=s)2){0,11})?",
)
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})({point}\d*)?")
    for mark, point, group in [(".", r"\.", "[, ']"), (",", ",", "[. ']")]
}
_PREFIXES = {"n": -9, "u": -6, "μ": -6, "m": -3, "": 0, "k": 3, "K": 3, "M": 6, "G": 9, "T": 12}
_BASES = "W Wh V A Ah VA VAh var VAr VAR varh Hz Pa bar J g m L l s B b/s B/s Ω lx"
# A unit's base, and how many of the base it is.
UNITS = {
    **{p + base: (base, 10.0**power) for base in _BASES.split() for p, power in _PREFIXES.items()},
    **{f"{p}iB": ("B", 1024.0**power) for power, p in enumerate("KMGT", 1)},
    **{unit: (unit, 1.0) for unit in ["°C", "°F", "K", "%", "ppm", "rpm", "m3", "dB", "dBm"]},
    **{"hPa": ("Pa", 100.0), "cm": ("m", 0.01), "min": ("s", 60.0), "h": ("s", 3600.0)},
}


class Quantity(NamedTuple):
    """A cell that spells a number, before its decimal mark is known."""

    sign: str
    digits: str
    exponent: str
    unit: str

    @property
    def mark(self) -> str | None:
        """The decimal mark, if the digits allow only one."""
        if _EITHER.fullmatch(self.digits):
            return self.digits[-4] if self.exponent else None
        fitting = [mark for mark, form in _DECIMAL.items() if form.fullmatch(self.digits)]
        return fitting[0] if len(fitting) == 1 else None

    def value(self, usual_mark: str) -> float:
        whole, _, fraction = self.digits.partition(self.mark or usual_mark)
        return float(f"{self.sign}0{re.sub('[^0-9]', '', whole)}.{fraction}{self.exponent}")


def quantity_in(cell: str) -> Quantity | None:
    text = cell.strip()
    if len(text) > 100:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°"))
        text = text.replace("\u2212", "-").replace("\u2013", "-").replace("\u2019", "'")
        text = "".join(str(unicodedata.decimal(letter, letter)) for letter in text)
    found = _QUANTITY.fullmatch(text)
    if not found or not any(form.fullmatch(found["digits"]) for form in _DECIMAL.values()):
        return None
    signs = found["sign"] + found["inner"] + found["after"]
    if signs not in ("", "+", "-", "()"):
        return None
    unit = (found["unit"] or found["currency"]).strip()
    return Quantity("" if signs in "+" else "-", found["digits"], found["exponent"] or "", unit)


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


def mark_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of the telling cells have."""
    votes: Counter[str] = Counter()
    for cell in filterfalse(_EITHER.fullmatch, cells):
        if ("." in cell or "," in cell) and (found := quantity_in(cell)) and found.mark:
            votes[found.mark] += 1
            if votes[found.mark] == 25:
                break
    return max(votes, key=votes.__getitem__, default=None)


class Marks(NamedTuple):
    """What is known of a file's decimal mark: from the user, from all columns, or by default."""

    given: str | None
    shown: str | None
    comma_is_likely: bool


class NumberReader:
    """Reads one channel's cells, and keeps to one decimal mark and one unit."""

    def __init__(self, name: str, marks: Marks, report: Report) -> None:
        self._name = name
        self._marks = marks
        self._report = report
        self._mark = marks.given
        self._assumed: tuple[str, str] | None = None
        self._unit: str | None = None

    def read(self, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        text = "\n".join(cells)
        mark = self._mark or self._settle_mark(cells, text, lines)
        plain: Sequence[str] = cells
        if mark == ",":
            plain = text.replace(".", "?").replace(",", ".").split("\n")
            plain = plain if len(plain) == len(cells) else ["?"] * len(cells)
            if "," in text:
                self._report.note("decimal comma")
        values = _floats(plain)
        odd = np.flatnonzero(~np.isfinite(values)).tolist()
        if self._unit is None and len(odd) < len(cells) / 2:
            self._unit = ""
        if odd:
            values[odd] = self._read_odd([cells[i] for i in odd], [lines[i] for i in odd], mark)
        return values

    def _read_odd(self, cells: list[str], lines: list[int], mark: str) -> Floats:
        quantities = {cell: quantity_in(cell) for cell in dict.fromkeys(cells)}
        if self._unit is None:
            self._settle_unit([found.unit for cell in cells if (found := quantities[cell])])
        known, strange = {}, set()
        for cell, found in quantities.items():
            value = STATES.get(cell.strip().lower(), math.nan)
            if found:
                try:
                    value = self._converted(found, mark)
                except InputError as error:
                    raise InputError(f"line {lines[cells.index(cell)]}: {error}") from None
            if not math.isfinite(value):
                value = math.nan if cell.strip() else ABSENT
                if not is_missing(cell):
                    strange.add(cell)
            known[cell] = value
        values = np.array([known[cell] for cell in cells])
        unread = [i for i, cell in enumerate(cells) if cell in strange]
        if unread:
            example = f"{quoted(cells[unread[0]])} on line {lines[unread[0]]}"
            self._report.count("cell", "with no number, taken as missing", len(unread), example)
        self._report.count("value", "missing", int(np.isnan(values).sum()) - len(unread))
        return values

    def _converted(self, found: Quantity, mark: str) -> float:
        if self._marks.given and found.mark not in (None, mark):
            return math.nan
        value = found.value(mark)
        if not found.unit or found.unit == self._unit:
            return value
        if not self._unit:
            # Among bare numbers a unit is believed only if the column's name has it too.
            return value if found.unit in re.split(r"[\s_()\[\]]+", self._name) else math.nan
        if found.unit.lower() == self._unit.lower() and found.unit not in UNITS:
            return value
        if found.unit not in UNITS:
            return math.nan
        (base, size), (own_base, own_size) = UNITS[found.unit], UNITS.get(self._unit, ("", 1.0))
        if base != own_base:
            raise InputError(
                f"{quoted(self._name)} mixes {quoted(self._unit)} and {quoted(found.unit)}: "
                "convert it, or leave it out with --columns"
            )
        self._report.note(f"{quoted(self._name)} converted to {self._unit}")
        return float(f"{value * size / own_size:.15g}")

    def _settle_unit(self, units: list[str]) -> None:
        if units:
            self._unit = Counter(units).most_common(1)[0][0]
            base = UNITS.get(self._unit, ("", 1.0))[0]
            if len({unit for unit in units if unit in UNITS and UNITS[unit][0] == base}) > 1:
                self._unit = base

    def _settle_mark(self, cells: Sequence[str], text: str, lines: Sequence[int]) -> str:
        if "." not in text and "," not in text:
            return "."
        self._mark = mark_shown(dict.fromkeys(cells))
        if self._mark:
            if self._assumed and self._assumed[0] != self._mark:
                raise _ambiguous(self._assumed[1])
            return self._mark
        for cell, line in zip(cells, lines, strict=True):
            if ("." in cell or "," in cell) and (found := quantity_in(cell)):
                where = f"line {line}: {quoted(cell.strip())}"
                mark = self._marks.shown or self._usual_mark(found, text, where)
                self._assumed = self._assumed or (mark, where)
                return mark
        return "."

    def _usual_mark(self, found: Quantity, text: str, where: str) -> str:
        """A point is decimal, unless it may be German: 987 next to 1.012, among semicolons."""
        if "," in found.digits:
            raise _ambiguous(where)
        if self._marks.comma_is_likely:
            if re.search(r"^ *-?[1-9]\d\d(?![\d.])", text, re.MULTILINE):
                raise _ambiguous(where)
            self._report.note("decimal point (if it marks thousands, give --decimal ,)")
        return "."


def _floats(cells: Sequence[str]) -> Floats:
    """What `float` makes of each cell, or NaN. Python runs only for the cells that it refuses."""
    numbers: list[float] = []
    rest = map(float, [cell or "nan" for cell in cells] if "" in cells else cells)
    while len(numbers) < len(cells):
        try:
            numbers.extend(rest)
        except ValueError:
            numbers.append(math.nan)
    return np.fromiter(numbers, float, len(numbers))


def _ambiguous(where: str) -> InputError:
    return InputError(
        f"{where} may hold decimals or thousands: give the decimal mark, --decimal , or --decimal ."
    )
