"""Changes and counts in plain words, the same in a terminal, on the page and in a notification."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from itertools import pairwise
from typing import Any

# A change or an event, as the fields of its JSON.
Fields = Mapping[str, Any]

_TIME_UNITS = (("d", 86_400), ("h", 3600), ("min", 60), ("s", 1))


def in_words(change: Fields, most: int | None = None) -> str:
    """As in "mains +2,010 and kettle +1,990". Past `most` channels, the rest are only counted."""
    return listing([_shift(name, shift) for name, shift in change["shifts"].items()], most)


def channel_label(name: str, shift: Fields) -> str:
    return name if shift["kind"] == "level" else f"{name} ({shift['kind']})"


def number(value: float, beside: float = 0.0, signed: bool = False) -> str:
    """A value with enough digits to show a difference of `beside`."""
    sign = "+" if signed else ""
    if not value or not math.isfinite(value):
        return f"{value + 0.0:g}"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:{sign}.3g}"
    scale = min(abs(value), abs(beside) or math.inf)
    decimals = min(max(0, 2 - math.floor(math.log10(scale))), 12)
    text = f"{value:{sign},.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def duration(seconds: float) -> str:
    """As in "3 h 10 min": two units at most, and the second only where it says something."""
    if seconds < 0.9995:
        return f"{number(1000 * seconds)} ms"
    for (large, size), (small, part) in pairwise(_TIME_UNITS):
        whole, rest = divmod(round(seconds / part), size // part)
        if whole >= (2 if large == "d" else 1):
            if whole >= 10 or not rest:
                return f"{round(seconds / size):,} {large}"
            return f"{whole} {large} {rest} {small}"
    return f"{seconds:.2g} s"


def listing(names: Sequence[str], most: int | None = None) -> str:
    """As in "a, b and c". Past `most`, the rest are only counted."""
    parts = list(names)
    if most is not None and len(parts) > most:
        parts[most - 1 :] = [f"{len(parts) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def clock_time(iso: str | None, zone: tzinfo = UTC, has_fractions: bool = False) -> str:
    if iso is None:
        return ""
    moment = datetime.fromisoformat(iso).astimezone(zone).replace(tzinfo=None)
    return moment.isoformat(" ", "milliseconds" if has_fractions else "seconds")


def printable(text: str) -> str:
    """Text with its line breaks and terminal codes spelled out."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _shift(name: str, shift: Fields) -> str:
    label = channel_label(name, shift)
    if shift["after"] is None or shift["before"] is None:  # JSON's way to say NaN.
        return label
    return f"{label} {number(shift['after'] - shift['before'], signed=True)}"
