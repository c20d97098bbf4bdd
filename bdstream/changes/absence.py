"""Options that name a channel which does not report: misspelt, not fitted, or broken.

A rule that would then keep another channel from changing is set aside, and the user is told.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from bdstream.arrays import Floats
from bdstream.options import Options

# A channel has lapsed after this many of its usual pauses, and at least that many rows.
_PAUSES, _LEAST_ROWS = 5, 32


def among(options: Options, channels: Collection[str], silent: Collection[str]) -> Options:
    """The options as they apply to a stream with these channels, of which some are `silent`."""
    present = set(channels).difference(silent)
    requires = {name: other for name, other in (options.requires or {}).items() if other in present}
    sets = [names for names in options.configurations or () if names and present >= set(names)]
    if _missed_in_sets(options, present, silent):
        sets = []
    return replace(options, requires=requires or None, configurations=sets or None)


def absence_advice(
    options: Options,
    channels: Collection[str],
    silent: Collection[str],
    kinds: Mapping[str, str],
) -> list[str]:
    """A line for each absent name that matters. `kinds` has the channels with tables."""
    here, lines = set(channels).difference(silent), []
    for name, other in (options.requires or {}).items():
        if name in here and other not in here:
            lines.append(
                f"channel {name!r} requires {_absent(other, here - {name})}, "
                "so that rule is set aside"
            )
    for name in _missed_in_sets(options, here, silent):
        lines.append(f"configurations names {_absent(name, here)}, so they are set aside")
    named = options.named() | {"requires": [*(options.requires or ())], "a table": [*kinds]}
    del named["configurations"]
    told: set[str] = set()
    for option, names in reversed(named.items()):
        others = here.difference(names)
        for name in names:
            if name not in {*channels, *told, "*"} and (
                _meant(name, others)
                or _is_stricter(options, option, name, others)
                or (
                    option == "a table"
                    and others
                    and kinds[name] == "gauge" != kinds.get("*", "gauge")
                )
            ):
                told.add(name)
                lines.append(f"{option} names {_absent(name, others)}")
    return lines


def relied_on(options: Options) -> set[str]:
    """The channels without which a rule may keep others from changing."""
    return {*options.named()["configurations"], *(options.requires or {}).values()}


def silent_in(channels: Sequence[str], values: Floats, options: Options) -> list[str]:
    """Those of a table's channels that a rule relies on, and that do not report throughout."""
    needed, known = relied_on(options), np.isfinite(values)
    reported = np.flatnonzero(known.any(axis=1))
    return [
        name
        for name, has in zip(channels, known.T, strict=True)
        if name in needed
        and (
            has.sum() < _LEAST_ROWS <= len(reported) or has_lapsed(np.flatnonzero(has), reported, 0)
        )
    ]


def lapsed_in(
    channels: Sequence[str], rows: Sequence[NDArray[np.int64]], needed: Collection[str], since: int
) -> list[str]:
    """The same for a stream, whose channels have readings at these `rows`."""
    reported = np.unique(np.concatenate(rows))
    named = zip(channels, rows, strict=True)
    return [name for name, own in named if name in needed and has_lapsed(own, reported, since)]


def has_lapsed(rows: NDArray[np.int64], reported: NDArray[np.int64], since: int) -> bool:
    """Whether a channel with readings at these rows has paused for too long, since some row.

    Only the rows count in which some channel has `reported`.
    """
    # A full track has lost its oldest readings, which is no pause.
    start = 0 if since <= 0 or not len(rows) else np.searchsorted(reported, rows[0])
    pauses = np.diff(np.searchsorted(reported, rows), prepend=start, append=len(reported))
    usual = np.quantile(np.diff(rows), 0.9) if len(rows) > 1 else 0
    return bool(pauses[np.searchsorted(rows, since) :].max() > max(_LEAST_ROWS, _PAUSES * usual))


def _missed_in_sets(options: Options, present: set[str], silent: Collection[str]) -> list[str]:
    """The absent names for want of which the configurations may forbid a real change."""
    listed = {frozenset(names) for names in options.configurations or ()}
    unlisted = present.difference(*listed)

    def may_mean(name: str, rest: frozenset[str]) -> Iterator[frozenset[str]]:
        """The `rest` of its set, which report; and with a name never seen, those and another."""
        if rest:
            yield rest
        if name not in silent:
            for other in present if rest else [*unlisted, *_meant(name, present)]:
                yield rest | {other}

    return sorted(
        {
            name
            for names in listed
            for name in names - present
            if not listed.issuperset(may_mean(name, names & present))
        }
    )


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
