"""From the sampler's findings, one for each channel, to changes that name their channels."""

import math
import struct
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from bdstream.changes.absence import relied_on
from bdstream.compiled.structs import span
from bdstream.model.sampler.chain import Chain
from bdstream.model.sampler.columns import TOLERANCE
from bdstream.model.sampler.findings import Found, Sheet, read_findings
from bdstream.options import Options
from bdstream.records import Change, Shift

_ROW, _CHANNEL = attrgetter("row"), attrgetter("channel")


class Finding(NamedTuple):
    """One channel's part in a change, as `model.sampler.findings.Found` holds it."""

    column: int
    channel: int
    position: int
    row: int
    time: float
    earliest: int
    latest: int
    probability: float
    share: float
    before: float
    after: float
    owner: int

    @property
    def certainty(self) -> float:
        """The chance that this channel changes here."""
        return min(self.probability * self.share, 1.0)


_FOUND = struct.Struct(
    "=" + "".join("q" if kind is int else "d" for kind in Found.__annotations__.values())
)
_FINDING = partial(tuple.__new__, Finding)


class Fields(NamedTuple):
    """Those of a `Change`, which an `Event` begins with too."""

    row: int
    time: float | None
    channels: tuple[str, ...]
    probability: float
    earliest: int
    latest: int
    shifts: Mapping[str, Shift]

    @classmethod
    def of(cls, old: Change) -> "Fields":
        return cls(
            old.index, old.time, old.channels, old.probability, old.earliest, old.latest, old.shifts
        )


class Reader:
    """Reads a chain's changes that are still sampled."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._make_room(1)

    def _make_room(self, count: int) -> None:
        self._sheet = Sheet(span(Found, count))
        self._room, self._found = count, self._sheet.found.array.view("u1").data

    def findings(self, confirmed_too: bool = False) -> list[Finding]:
        """In order of row."""
        while (count := read_findings(self._chain, confirmed_too, self._sheet)) > self._room:
            self._make_room(count)
        return sorted(map(_FINDING, _FOUND.iter_unpack(self._found[: count * _FOUND.size])))


class Namer:
    """Applies the options that speak of channels by name."""

    def __init__(
        self, channels: Sequence[str], options: Options, tolerance: int = TOLERANCE
    ) -> None:
        self._tolerance = tolerance
        self.channels = tuple(channels)
        self._kinds = [options.watch_of(name) for name in channels]
        self._least = [options.min_shift_of(name) for name in channels]
        self._has_least, self._has_rules = any(self._least), bool(relied_on(options))
        self._required = [(options.requires or {}).get(name, name) for name in channels]
        sets = options.configurations
        self._allowed = None if sets is None else {frozenset(names) for names in sets}

    def large_enough(self, findings: list[Finding]) -> list[Finding]:
        if not self._has_least:
            return findings
        return [f for f in findings if abs(f.after - f.before) >= self._least[f.channel]]

    def allows(self, names: Collection[str]) -> bool:
        return self._allowed is None or frozenset(names) in self._allowed

    def lawful(self, findings: list[Finding], told: Collection[str]) -> list[Finding]:
        """Those of `findings` that the rules let join the channels that were `told` before."""
        if not self._has_rules:
            return findings
        names = {*told, *(self.channels[finding.channel] for finding in findings)}
        kept = [f for f in findings if self._required[f.channel] in names]
        if len(kept) < len(findings):
            return self.lawful(kept, told)
        return findings if self.allows(names) else []

    def group(self, findings: list[Finding]) -> list[list[Finding]]:
        """Findings in order of row, gathered into changes. Nearby columns are one change."""
        if len(findings) == 1:
            return [findings]
        columns: dict[int, list[Finding]] = {}
        for finding in findings:
            columns.setdefault(finding.column, []).append(finding)
        groups: list[list[Finding]] = []
        for row, column in columns.items():
            if groups and row - groups[-1][0].column <= self._tolerance:
                union = [self.channels[finding.channel] for finding in groups[-1] + column]
                if len(set(union)) == len(union) and self.allows(union):
                    groups[-1] += column
                    continue
            groups.append(column)
        return groups

    def shift(self, finding: Finding) -> Shift:
        return Shift(self._kinds[finding.channel], finding.before, finding.after, finding.certainty)

    def change(self, group: Sequence[Finding]) -> Fields:
        """The change that a group of findings makes, at the first of their readings."""
        first = min(group, key=_ROW)
        shifts = {self.channels[f.channel]: self.shift(f) for f in sorted(group, key=_CHANNEL)}
        return Fields(
            first.row,
            None if math.isnan(first.time) else first.time,
            tuple(shifts),
            max([f.probability for f in group]),
            min(first.row, *[f.earliest for f in group]),
            max(first.row, *[f.latest for f in group]),
            shifts,
        )
