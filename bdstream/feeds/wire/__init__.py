"""Wire formats. Each parser turns a payload into points, or raises InputError."""

from typing import Any, NamedTuple


class Point(NamedTuple):
    """What a payload says, before the config's map and the checks on names and times."""

    series: str | None
    time: float | str | None
    fields: dict[str, Any]
    seq: int | None = None
