"""Options that name a channel which does not report: misspelt, not fitted, or broken.

A rule that would then keep another channel from changing is set aside, and the user is told.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from difflib import get_close_matches

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from bdstream.arrays import Floats
from bdstream.options import Options

# A channel has lapsed after this many of its usual pauses, and at least that many rows.
_PAUSES, _LEAST_ROWS = 5, 32


def among(options: Options, present: Collection[str]) -> Options:
    """The options as they apply where only these channels report."""
    present = set(present)
    requires = {name: other for name, other in (options.requires or {}).items() if other in present}
    sets = [names for names in options.configurations or () if names and present >= set(names)]
    if _missed_in_sets(options, present):
        sets = []
    return replace(options, requires=requires or None, configurations=sets or None)


def absence_advice(options: Options, present: Collection[str], tables: Iterable[str]) -> list[str]:
    """A line for each absent name that matters. `tables` are the channels with tables."""
    here, lines = set(present), []
    for name, other in (options.requires or {}).items():
        if name in here and other not in here:
            lines.append(
                f"channel {name!r} requires {_absent(other, here - {name})}, "
                "so that rule is set aside"
            )
    for name in _missed_in_sets(options, here):
        lines.append(f"configurations names {_absent(name, here)}, so they are set aside")
    named = options.named() | {"requires": [*(options.requires or ())], "a table": [*tables]}
    del named["configurations"]
    told: set[str] = set()
    for option, names in reversed(named.items()):
        others = here.difference(names)
        for name in names:
            if name not in here | told | {"*"} and (
                _meant(name, others) or _is_stricter(options, option, name, others)
            ):
                told.add(name)
                lines.append(f"{option} names {_absent(name, others)}")
    return lines


def relied_on(options: Options) -> set[str]:
    """The channels without which a rule may keep others from changing."""
    return {*options.named()["configurations"], *(options.requires or {}).values()}


def reporting_throughout(channels: Sequence[str], values: Floats, options: Options) -> list[str]:
    """A table's channels, less those that a rule relies on and that lapse while others report."""
    needed, known = relied_on(options), np.isfinite(values)
    known = known[known.any(axis=1)]

    def lapses(rows: NDArray[np.int64]) -> bool:
        return is_lapse(np.diff(rows, prepend=0, append=len(known)).max(), rows)

    columns = zip(channels, known.T, strict=True)
    return [name for name, has in columns if name not in needed or not lapses(np.flatnonzero(has))]


def is_lapse(silence: int, rows: NDArray[np.int64]) -> bool:
    """Whether so many rows without a reading are too many, for a channel with readings at these."""
    pause = np.quantile(np.diff(rows), 0.9) if len(rows) > 1 else 0
    return bool(silence > max(_LEAST_ROWS, _PAUSES * pause))


def _missed_in_sets(options: Options, present: set[str]) -> list[str]:
    """The absent names for want of which the configurations may forbid a real change."""
    listed = {frozenset(names) for names in options.configurations or ()}
    unlisted = present.difference(*listed)
    return sorted(
        {
            name
            for names in listed
            for name in names - present
            if not listed.issuperset(_may_mean(name, names & present, present, unlisted))
        }
    )


def _may_mean(
    name: str, rest: frozenset[str], present: set[str], unlisted: set[str]
) -> Iterator[frozenset[str]]:
    """The sets that may be meant by an absent name, and the `rest` of its set, which report."""
    if rest:
        yield rest
    for other in present if rest else [*unlisted, *_meant(name, present)]:
        yield rest | {other}


def _is_stricter(options: Options, option: str, name: str, others: Collection[str]) -> bool:
    """Whether the "*" that the others get would hide what this name's setting would show."""
    if option == "min_shift":
        return any(options.min_shift_of(other) > options.min_shift_of(name) for other in others)
    shows_level = option == "watch" and options.watch_of(name) == "level"
    return shows_level and any(options.watch_of(other) != "level" for other in others)


def _meant(name: str, channels: Collection[str]) -> list[str]:
    folded = {channel.casefold(): channel for channel in sorted(channels)}
    return [folded[near] for near in get_close_matches(name.casefold(), folded, 1, 0.75)]


def _absent(name: str, channels: Collection[str]) -> str:
    hint = "".join(f" (did you mean {near!r}?)" for near in _meant(name, channels))
    return f"{name!r}, which does not report{hint}"
