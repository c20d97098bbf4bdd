"""The config's map: from a topic and a point's fields to streams and channels."""

import re
from collections.abc import Iterator, Sequence

from bdstream.feeds.settings import PLACEHOLDER, Route
from bdstream.feeds.wire import Point

_OFFLINE = (b"offline", b"false", b"0", b'{"state":"offline"}')

Match = tuple[Route, Sequence[str]]


class Router:
    def __init__(self, routes: Sequence[Route]) -> None:
        self._routes = [(route, _pattern(route.topic)) for route in routes]

    def matches(self, topic: str) -> list[Match]:
        """Each route that takes `topic`, with what its wildcards matched."""
        found = ((route, pattern.fullmatch(topic)) for route, pattern in self._routes)
        return [(route, match.groups("")) for route, match in found if match]


def routed(point: Point, matches: Sequence[Match]) -> Iterator[Point]:
    """The point as each route names it."""
    for route, wildcards in matches:
        if route.series is not None and route.series != point.series:
            continue
        fields = dict(point.fields)
        time = fields.pop(route.time, None) if route.time else point.time
        if route.fields is not None:
            names = {field: name for field, name in route.fields.items() if field in fields}
        else:
            names = dict.fromkeys(fields, route.channel or "{field}")
        values = {_filled(name, wildcards, field): fields[field] for field, name in names.items()}
        if values:
            stream = _filled(route.stream, wildcards) if route.stream else point.series
            yield point._replace(series=stream, time=time, fields=values)


def went_offline(payload: bytes, match: Match) -> Iterator[Point]:
    """Missing values for a device's channels, if its availability topic says that it is gone."""
    route, wildcards = match
    if route.availability and payload.lower().replace(b" ", b"").strip() in _OFFLINE:
        missing: dict[str, object] = {_filled(name, wildcards): None for name in route.availability}
        yield Point(_filled(route.stream or "", wildcards), None, missing)


def _pattern(topic: str) -> re.Pattern[str]:
    levels = [{"+": "([^/]*)", "#": "(.*)"}.get(part, re.escape(part)) for part in topic.split("/")]
    return re.compile("/".join(levels).replace("/(.*)", "(?:/(.*))?"), re.DOTALL)


def _filled(name: str, wildcards: Sequence[str], field: str = "") -> str:
    if "{" not in name:
        return name
    return PLACEHOLDER.sub(lambda m: field if m[1] == "field" else wildcards[int(m[1]) - 1], name)
