"""InfluxDB line protocol: `measurement[,tag=value...] field=value[,field=value...] [time]`."""

import re
from typing import NamedTuple

from bdstream.errors import InputError
from bdstream.feeds.wire import Point

_NAME = r"(?:[^,= \\]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\.)*+"|[^," ]++'
_LINE = re.compile(
    rf"(?P<measurement>(?:[^, \\]|\\.)++)(?P<tags>(?:,{_NAME}={_NAME})*+) ++"
    rf"(?P<fields>{_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)(?: ++(?P<time>-?\d{{1,19}}))?"
)
_TAG = re.compile(rf",({_NAME})=({_NAME})")
_FIELD = re.compile(rf"({_NAME})=({_VALUE}),?")
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), "1")
_BOOLEANS |= dict.fromkeys(("f", "F", "false", "False", "FALSE"), "0")
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class Line(NamedTuple):
    measurement: str
    tags: dict[str, str]
    fields: dict[str, str]  # numbers as text, without their type's mark
    time: int | None


def parse_line(text: str) -> Line | None:
    """One line's parts, or None if it is not line protocol."""
    match = _LINE.fullmatch(text.strip())
    if match is None:
        return None
    return Line(
        _unescaped(match["measurement"]),
        {_unescaped(key): _unescaped(tag) for key, tag in _TAG.findall(match["tags"])},
        {_unescaped(key): _plain(value) for key, value in _FIELD.findall(match["fields"])},
        None if match["time"] is None else int(match["time"]),
    )


def line_point(text: str, precision: str | None) -> Point:
    """A line as a point of the series that its measurement and sorted tags name."""
    line = parse_line(text)
    if line is None:
        raise InputError(f"not line protocol: {text[:60]!r}")
    series = ",".join([line.measurement, *(f"{k}={v}" for k, v in sorted(line.tags.items()))])
    time: float | None = line.time
    if line.time is not None and precision:
        time = line.time / _PER_SECOND[precision]
    return Point(series, time, dict(line.fields))


def _plain(value: str) -> str:
    if value[0] == '"':
        return value[1:-1]
    return value[:-1] if re.fullmatch(r"-?\d+[iu]", value) else _BOOLEANS.get(value, value)


def _unescaped(text: str) -> str:
    return re.sub(r"\\([ ,=\\])", r"\1", text) if "\\" in text else text
