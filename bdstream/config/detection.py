"""The `[detector]` and `[streams.NAME]` tables."""

from typing import Any

import msgspec

from bdstream.config.converting import check_keys, convert, keys_of, within
from bdstream.feeds.settings import ChannelSettings, StreamSettings, seconds
from bdstream.options import Options

_DURATIONS = ("period", "lateness", "stale_after")
_CHANNEL_OPTIONS = {"watch": "level", "min_shift": 0.0}


def resolve(detector: dict[str, Any], stream: dict[str, Any]) -> StreamSettings:
    """The settings of a `[streams.NAME]` table, laid over the `[detector]` table."""
    check_keys(stream, (*_DURATIONS, "channels", *keys_of(Options)))
    options = detector | {key: stream[key] for key in keys_of(Options) if key in stream}
    channels, kinds = {}, {}
    for name, table in convert(stream.get("channels", {}), dict, "channels").items():
        with within(f"channel {name!r}"):
            channels[name] = convert(table, dict, "")
            check_keys(table, (*keys_of(ChannelSettings), *_CHANNEL_OPTIONS))
            own = {key: value for key, value in table.items() if key not in _CHANNEL_OPTIONS}
            kinds[name] = convert(own, ChannelSettings, "")
            # Checked here too, so that a mistake is named with its channel.
            convert({key: table[key] for key in table.keys() - own.keys()}, Options, "")
    for key, default in _CHANNEL_OPTIONS.items():
        named = {name: table[key] for name, table in channels.items() if key in table}
        if named:
            shared = options.get(key, default)
            options[key] = (shared if isinstance(shared, dict) else {"*": shared}) | named
    durations = {}
    for key in filter(stream.__contains__, _DURATIONS):
        with within(key):
            durations[key] = seconds(msgspec.convert(stream[key], str | float))
    return StreamSettings(options=convert(options, Options, ""), channels=kinds, **durations)
