"""SenML in JSON (RFC 8428). The base name is the series, and each record's name a field."""

from typing import Any

from bdstream.errors import InputError
from bdstream.feeds.wire import Point

# A time below this is relative to now.
_ABSOLUTE = 2**28


def senml_points(pack: Any, now: float) -> list[Point]:
    """A point for each base name and time, in order of time."""
    if not isinstance(pack, list) or not all(isinstance(record, dict) for record in pack):
        raise InputError("a SenML pack is an array of objects")
    base: dict[str, Any] = {}
    points: dict[tuple[float, str], Point] = {}
    for record in pack:
        for label in record:
            if label.endswith("_"):
                raise InputError(f"SenML label {label[:40]!r} must be understood, and is not")
        base |= {label: value for label, value in record.items() if label.startswith("b")}
        if _number(base, "bver") > 10:
            raise InputError("SenML versions above 10 are not supported")
        prefix, name = base.get("bn", ""), record.get("n", "")
        if not isinstance(prefix, str) or not isinstance(name, str):
            raise InputError("a SenML name must be text")
        if not record.keys() & {"v", "vb", "vs", "s"}:
            continue
        if not prefix + name:
            raise InputError("a SenML record has no name")
        time = _number(base, "bt") + _number(record, "t")
        stamp = time if time >= _ABSOLUTE else now + time if time else None
        series = prefix.rstrip(":/._-")
        point = points.setdefault((stamp or now, series), Point(series or None, stamp, {}))
        if "v" in record and record["v"] is not None:
            value = _number(base, "bv") + _number(record, "v")
        elif "s" in record and not record.keys() & {"v", "vb", "vs"}:
            value = _number(base, "bs") + _number(record, "s")
        else:
            value = record.get("vb", record.get("vs"))
        point.fields[name or "value"] = value
    return [points[key] for key in sorted(points)]


def _number(record: dict[str, Any], label: str) -> float:
    value = record.get(label, 0)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"SenML's {label!r} must be a number")
    return float(value)
