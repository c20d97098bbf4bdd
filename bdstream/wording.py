"""Changes and counts in plain words, the same in a terminal, on the page and in a notification."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime, tzinfo
from typing import Any

# A change or an event, as the fields of its JSON.
Fields = Mapping[str, Any]


def in_words(change: Fields, most: int | None = None) -> str:
    """As in "mains +2,010 and kettle +1,990". Past `most` channels, the rest are only counted."""
    parts = [_shift(name, shift) for name, shift in change["shifts"].items()]
    if most is not None and len(parts) > most:
        parts[most - 1 :] = [f"{len(parts) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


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
