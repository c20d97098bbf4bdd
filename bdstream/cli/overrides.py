"""A stream's settings, from a config's and the flags that override them."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import TypeVar, get_args

from msgspec.structs import asdict, replace

from bdstream.errors import InputError
from bdstream.feeds.settings import Kind, StreamSettings, seconds
from bdstream.files.holding import held_channels, period_for
from bdstream.files.recording import Recording
from bdstream.files.roles import pick
from bdstream.files.zones import zone_named
from bdstream.incidents.settings import OFF, NewsSettings
from bdstream.options import Options, check_choice

Value = TypeVar("Value")
Pairs = list[tuple[str | None, str]]


def stream_settings(
    arguments: Namespace, base: StreamSettings, recording: Recording
) -> StreamSettings:
    """A flag must name channels of the file. A config may also name others."""
    channels, given = recording.channels, {}
    for name, kind in _by_channel(arguments.kind or [], channels, "--kind", str).items():
        check_choice("--kind", kind, get_args(Kind))
        given[name] = replace(base.channel(name), kind=kind)
    period = base.period if arguments.period is None else seconds(arguments.period)
    if arguments.on_change is not None:
        for name in held_channels(recording, arguments.on_change):
            given[name] = replace(given.get(name, base.channel(name)), on_change=True)
        period = period_for(recording) if period is None else period
    return StreamSettings(
        options=_options(arguments, base.options, channels),
        period=period,
        lateness=base.lateness,
        stale_after=base.stale_after,
        channels=base.channels | given,
        news=_news(arguments, base.news, channels),
    )


def _news(arguments: Namespace, base: NewsSettings, channels: Sequence[str]) -> NewsSettings:
    if not arguments.incidents:
        for flag in ("budget", "causes", "holidays"):
            if getattr(arguments, flag) is not None:
                raise InputError(f"--{flag} needs --incidents")
        return OFF
    if not base.is_on:
        raise InputError("--incidents: the config has incidents = false for this stream")
    zone = base.timezone if arguments.timezone is None else str(zone_named(arguments.timezone))
    causes = pick(arguments.causes, channels, "--causes")
    return NewsSettings(
        budget=arguments.budget or base.budget,
        timezone=zone,
        channels=base.channels,
        causes=base.causes if causes is None else tuple(causes),
        holidays=base.holidays if arguments.holidays is None else arguments.holidays,
    )


def _options(arguments: Namespace, base: Options, channels: Sequence[str]) -> Options:
    options = asdict(base)
    for name in ("window", "hop", "alpha", "noise", "seed"):
        if getattr(arguments, name) is not None:
            options[name] = getattr(arguments, name)
    if arguments.window is not None and arguments.hop is None:
        options["hop"] = max(1, min(base.hop, arguments.window // 2))
    if arguments.configurations:
        sets = arguments.configurations
        options["configurations"] = [pick(names, channels, "--configurations") for names in sets]
    if arguments.requires:
        options["requires"] = (base.requires or {}) | _requires(arguments.requires, channels)
    if arguments.watch:
        kinds = _by_channel(arguments.watch, channels, "--watch", str)
        options["watch"] = {name: base.watch_of(name) for name in channels} | kinds
    if arguments.min_shift:
        sizes = _by_channel(arguments.min_shift, channels, "--min-shift", _size)
        options["min_shift"] = {name: base.min_shift_of(name) for name in channels} | sizes
    result = Options(**options)
    if set(result.named()["configurations"]) <= set(channels):
        result.check_covered(channels)
    return result


def _by_channel(
    pairs: Pairs, channels: Sequence[str], flag: str, convert: Callable[[str], Value]
) -> dict[str, Value]:
    """A value with a name beats one for all channels, whichever came first."""
    for_all = {name: convert(text) for key, text in pairs if key is None for name in channels}
    return for_all | {
        name: convert(text)
        for key, text in pairs
        if key is not None
        for name in pick(key.split(","), channels, flag) or ()
    }


def _requires(pairs: Pairs, channels: Sequence[str]) -> dict[str, str]:
    if any(name is None for name, _ in pairs):
        raise InputError("--requires: give two names, as in kettle=mains")

    def needed(text: str) -> str:
        return (pick([text], channels, "--requires") or [])[0]

    return _by_channel(pairs, channels, "--requires", needed)


def _size(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--min-shift: give a number, not {text!r}") from None
