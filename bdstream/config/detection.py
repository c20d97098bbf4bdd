"""The `[detector]` and `[streams.NAME]` tables."""

from typing import Any, TypeVar

import msgspec

from bdstream.config.converting import check_keys, convert, keys_of, within
from bdstream.feeds.settings import ChannelSettings, StreamSettings, seconds
from bdstream.incidents.settings import BUDGET, ChannelNews, NewsSettings
from bdstream.options import Options

Table = dict[str, Any]
Settings = TypeVar("Settings", bound=msgspec.Struct)

_DURATIONS = ("period", "lateness", "stale_after")
_CHANNEL_OPTIONS = {"watch": "level", "min_shift": 0.0}


class _News(msgspec.Struct, frozen=True):
    budget: float = BUDGET
    incidents: bool = True


class _Context(msgspec.Struct, frozen=True):
    """What a stream's own table says of its surroundings."""

    causes: tuple[str, ...] = ()
    holidays: str | None = None


_SHARED_KEYS = (*keys_of(Options), *keys_of(_News))


def resolve_detector(
    detector: object, timezone: str = "UTC", holidays: str | None = None
) -> StreamSettings:
    """The settings of a stream without a table."""
    table = convert(detector, dict, "")
    check_keys(table, _SHARED_KEYS)
    return resolve(table, {}, timezone, holidays)


def resolve(
    detector: Table, stream: Table, timezone: str = "UTC", holidays: str | None = None
) -> StreamSettings:
    """The settings of a `[streams.NAME]` table, laid over the `[detector]` table."""
    check_keys(stream, (*_DURATIONS, "channels", *_SHARED_KEYS, *keys_of(_Context)))
    context = _converted({"holidays": holidays} | stream, _Context)
    options, news = _part(detector | stream, Options), _converted(detector | stream, _News)
    channels, kinds, watched = {}, {}, {"*": ChannelNews(news.incidents)}
    for name, table in convert(stream.get("channels", {}), dict, "channels").items():
        with within(f"channel {name!r}"):
            channels[name] = convert(table, dict, "")
            check_keys(table, (*keys_of(ChannelSettings), *_CHANNEL_OPTIONS, *keys_of(ChannelNews)))
            kinds[name] = _converted(table, ChannelSettings)
            # No direction is too high or too low.
            is_news = news.incidents and kinds[name].kind != "angle"
            watched[name] = _converted({"incidents": is_news} | table, ChannelNews)
            # Checked here too, so that a mistake is named with its channel.
            _converted(table, Options)
    for key, default in _CHANNEL_OPTIONS.items():
        named = {name: table[key] for name, table in channels.items() if key in table}
        if named:
            shared = options.get(key, default)
            options[key] = (shared if isinstance(shared, dict) else {"*": shared}) | named
    durations = {}
    for key in filter(stream.__contains__, _DURATIONS):
        with within(key):
            durations[key] = seconds(msgspec.convert(stream[key], str | float))
    return StreamSettings(
        options=convert(options, Options, ""),
        channels=kinds,
        news=NewsSettings(
            budget=news.budget,
            timezone=timezone,
            channels=watched,
            causes=context.causes,
            holidays=context.holidays,
        ),
        **durations,
    )


def _part(table: Table, kind: type[msgspec.Struct]) -> Table:
    return {key: table[key] for key in keys_of(kind) if key in table}


def _converted(table: Table, kind: type[Settings]) -> Settings:
    return convert(_part(table, kind), kind, "")
