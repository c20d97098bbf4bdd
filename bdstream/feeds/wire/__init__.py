"""Wire formats. Each parser turns a payload into points, or raises InputError."""

from typing import NamedTuple

from bdstream.feeds.readings import Recorded


class Point(NamedTuple):
    """What a payload says, before the config's map and the checks on names and times."""

    series: str | None
    time: object  # None without one
    fields: dict[str, object]
    seq: int | None = None
    recorded: Recorded = ""
