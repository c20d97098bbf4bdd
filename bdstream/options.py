"""The detector's options, checked once."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Literal, TypeVar, get_args

import msgspec

from bdstream.errors import InputError
from bdstream.records import Watch

Noise = Literal["auto", "independent"]
Value = TypeVar("Value")

ALPHA = 0.01
WINDOW = 512
HOP = 2
SMALLEST_WINDOW, LARGEST_WINDOW = 16, 1 << 20


class Options(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The options of `StreamDetector`, which `detect` and the config share."""

    window: int = WINDOW
    hop: int = HOP
    alpha: float = ALPHA
    noise: Noise = "auto"
    configurations: list[list[str]] | None = None
    requires: dict[str, str] | None = None
    min_shift: float | dict[str, float] | None = None
    watch: Watch | dict[str, Watch] = "level"
    seed: int = 0

    def __post_init__(self) -> None:
        check_whole("window", self.window, SMALLEST_WINDOW, LARGEST_WINDOW)
        check_whole("hop", self.hop, 1, self.window // 2, " (half the window)")
        check_whole("seed", self.seed, 0, 2**63 - 1)
        if not _is_number(self.alpha) or not 0 < self.alpha < 1 / math.e:
            raise InputError(f"alpha must lie between 0 and 1/e (0.3679), not {self.alpha!r}")
        check_choice("noise", self.noise, get_args(Noise))
        for kind in _each(self.watch):
            check_choice("watch", kind, get_args(Watch))
        for size in _each(self.min_shift):
            if size is not None and not (_is_number(size) and 0 <= size < math.inf):
                raise InputError(f"min_shift must be a number of 0 or more, not {size!r}")
        self._check_requires()
        self._check_configurations()

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """Options from a caller's values: any sequences and mappings, which are copied."""
        sets = given.get("configurations")
        if _is_collection(sets):
            given["configurations"] = [list(s) if _is_collection(s) else s for s in sets or ()]
        for key in ("requires", "min_shift", "watch"):
            if isinstance(given.get(key), Mapping):
                given[key] = dict(given[key])
        for key in ("window", "hop", "seed"):
            if _is_number(given.get(key)) and isinstance(given[key], Integral):
                given[key] = int(given[key])
        return cls(**given)

    def watch_of(self, channel: str) -> Watch:
        return _for_channel(self.watch, channel) or "level"

    def min_shift_of(self, channel: str) -> float:
        size: float | None = _for_channel(self.min_shift or 0.0, channel)
        return float(size or 0)

    def named(self) -> dict[str, list[str]]:
        """The channels that each option names."""
        requires = self.requires or {}
        return {
            "configurations": [name for names in self.configurations or () for name in names],
            "requires": [*requires, *requires.values()],
            "min_shift": _names_in(self.min_shift),
            "watch": _names_in(self.watch),
        }

    def check_known(self, channels: Sequence[str]) -> None:
        """Refuse a name in the options that is not one of `channels`."""
        for option, names in self.named().items():
            for name in names:
                if name not in channels:
                    raise InputError(f"{option} names {unknown_channel(name, channels)}")

    def check_covered(self, channels: Iterable[str]) -> None:
        """Refuse a channel that `configurations` would never let change."""
        if self.configurations is None:
            return
        listed = {name for names in self.configurations for name in names}
        for name in channels:
            if name not in listed:
                raise InputError(f"channel {name!r} is in none of the configurations")

    def _check_requires(self) -> None:
        requires = {} if self.requires is None else self.requires
        if not isinstance(requires, dict) or not _all_text([*requires, *requires.values()]):
            raise InputError("requires must map a channel's name to another's")
        for first, name in requires.items():
            for _ in requires:
                if name == first:
                    raise InputError(
                        f"requires leads from {first!r} back to itself: "
                        "list channels that only change together in configurations"
                    )
                name = requires.get(name, name)

    def _check_configurations(self) -> None:
        sets = self.configurations
        if sets is None:
            return
        if not isinstance(sets, list) or not sets:
            raise InputError("configurations must list at least one set of channel names")
        for names in sets:
            if not isinstance(names, list) or not _all_text(names):
                raise InputError(f"each configuration must be a set of names, not {names!r}")
            for name, needed in (self.requires or {}).items():
                if name in names and needed not in names:
                    raise InputError(
                        f"configuration {sorted(names)} breaks the rule "
                        f"that {name!r} requires {needed!r}"
                    )


def check_choice(option: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, not {value!r}")


def check_whole(option: str, value: Any, least: int, most: int, note: str = "") -> None:
    if not (_is_number(value) and isinstance(value, Integral) and least <= int(value) <= most):
        raise InputError(
            f"{option} must be a whole number from {least} to {most}{note}, not {value!r}"
        )


def unknown_channel(name: object, channels: Sequence[str]) -> str:
    """The end of a message about a name that is not one of `channels`."""
    known = ", ".join(channels[:8]) + (", ..." if len(channels) > 8 else "")
    return f"an unknown channel, {name!r} (the channels are {known})"


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_collection(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _all_text(values: Iterable[object]) -> bool:
    return all(isinstance(value, str) for value in values)


def _for_channel(option: Value | Mapping[str, Value], channel: str) -> Value | None:
    """An option that is one value for all, or a mapping in which "*" stands for the rest."""
    return option.get(channel, option.get("*")) if isinstance(option, Mapping) else option


def _names_in(option: object) -> list[str]:
    return [name for name in option if name != "*"] if isinstance(option, dict) else []


def _each(option: Value | Mapping[str, Value]) -> Iterable[Value]:
    return option.values() if isinstance(option, Mapping) else [option]
