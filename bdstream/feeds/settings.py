"""What the config says of feeds, streams and channels."""

import math
import re
from typing import Literal

import msgspec

from bdstream.errors import InputError
from bdstream.incidents.settings import OFF, NewsSettings
from bdstream.options import Options

Format = Literal["json", "line", "senml", "nested", "value"]
Kind = Literal["gauge", "counter", "signed_total", "on_off"]

_UNITS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_DURATION = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(ms|s|min|m|h|d|w)?\s*")
PLACEHOLDER = re.compile(r"\{(\d+|field)\}")


def seconds(duration: str | float) -> float:
    """A duration such as "10s", "5m" or "1.5h", or a number of seconds."""
    if isinstance(duration, str) and (match := _DURATION.fullmatch(duration)):
        duration = float(match[1]) * _UNITS[match[2] or "s"]
    if isinstance(duration, str) or not 0 <= duration < math.inf:
        raise InputError(f'{duration!r} is not a duration such as "10s", "5m", "1h" or "7d"')
    return float(duration)


class _Table(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Route(_Table, frozen=True, kw_only=True):
    """Where the messages of some topics go. In a name, {1} is what the first wildcard matched."""

    topic: str = "#"
    series: str | None = None
    stream: str | None = None
    channel: str | None = None
    fields: dict[str, str] | None = None
    time: str | None = None
    availability: list[str] | None = None

    def __post_init__(self) -> None:
        levels = self.topic.split("/")
        if "#" in levels[:-1] or any(len(part) > 1 and {*part} & {"+", "#"} for part in levels):
            raise InputError(f"topic {self.topic!r}: + is a whole level, and # the whole last one")
        if self.channel is not None and self.fields is not None:
            raise InputError("give channel or fields, not both")
        if self.availability is not None and self.stream is None:
            raise InputError("availability needs the stream that its channels are in")
        wildcards = levels.count("+") + levels.count("#")
        names = [self.stream, self.channel, *(self.fields or {}).values()]
        for name in [*names, *(self.availability or ())]:
            for key in PLACEHOLDER.findall(name or ""):
                if key != "field" and not 1 <= int(key) <= wildcards:
                    raise InputError(f"{name!r}: topic {self.topic!r} has no wildcard {key}")


class Feed(_Table, frozen=True, kw_only=True):
    """How one input's messages are read."""

    format: Format = "json"
    precision: Literal["s", "ms", "us", "ns"] | None = None
    map: list[Route] = []

    def __post_init__(self) -> None:
        if self.precision and self.format != "line":
            raise InputError('precision is for format = "line"')
        if self.format != "nested" and any(route.time for route in self.map):
            raise InputError('a map\'s time is for format = "nested"')


class ChannelSettings(_Table, frozen=True, kw_only=True):
    kind: Kind = "gauge"
    scale: float = 1.0
    on_change: bool = False

    def __post_init__(self) -> None:
        if not math.isfinite(self.scale) or self.scale == 0:
            raise InputError(f"scale must be a number other than 0, not {self.scale!r}")


class StreamSettings(_Table, frozen=True, kw_only=True):
    """A stream's settings, with durations in seconds. Channel "*" stands for all not named."""

    options: Options = Options()
    period: float | None = None
    lateness: float | None = None
    stale_after: float | None = None
    channels: dict[str, ChannelSettings] = {}
    news: NewsSettings = OFF  # as it was for what format 1 has stored

    def __post_init__(self) -> None:
        if self.period is not None and not 0.001 <= self.period <= 366 * 86_400:
            raise InputError("period must be from 1ms to a year")
        for name, channel in self.channels.items():
            if channel.on_change and self.period is None:
                raise InputError(f"channel {name!r} is on_change, so its stream needs a period")

    @property
    def kinds(self) -> dict[str, str]:
        return {name: channel.kind for name, channel in self.channels.items()}

    def channel(self, name: str) -> ChannelSettings:
        return self.channels.get(name) or self.channels.get("*") or _GAUGE


_GAUGE = ChannelSettings()
