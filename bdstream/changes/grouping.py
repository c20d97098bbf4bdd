"""From the sampler's findings, one for each channel, to changes that name their channels."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bdstream.model.sampler.chain import Chain
from bdstream.model.sampler.findings import FINDING, read_findings
from bdstream.model.sampler.sites import TOLERANCE
from bdstream.options import Options
from bdstream.records import Change, Shift


class Finding(NamedTuple):
    """One channel's part in a change, as `model.sampler.findings.FINDING` holds it."""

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


def findings_of(chain: Chain, room: int = 64) -> list[Finding]:
    """The chain's changes that are not frozen, in order of row."""
    findings = np.empty(room, FINDING)
    count = read_findings(chain, findings)
    if count > room:
        return findings_of(chain, count)
    return sorted(map(Finding._make, findings[:count].tolist()))


class Namer:
    """Applies the options that speak of channels by name."""

    def __init__(
        self, channels: Sequence[str], options: Options, tolerance: int = TOLERANCE
    ) -> None:
        self._tolerance = tolerance
        self.channels = tuple(channels)
        self._kinds = [options.watch_of(name) for name in channels]
        self._least = [options.min_shift_of(name) for name in channels]
        self._required = [(options.requires or {}).get(name, name) for name in channels]
        sets = options.configurations
        self._allowed = None if sets is None else {frozenset(names) for names in sets}

    def is_large_enough(self, finding: Finding) -> bool:
        return abs(finding.after - finding.before) >= self._least[finding.channel]

    def allows(self, names: Collection[str]) -> bool:
        return self._allowed is None or frozenset(names) in self._allowed

    def lawful(self, findings: list[Finding], told: Collection[str]) -> list[Finding]:
        """Those of `findings` that the rules let join the channels that were `told` before."""
        names = {*told, *(self.channels[finding.channel] for finding in findings)}
        kept = [f for f in findings if self._required[f.channel] in names]
        if len(kept) < len(findings):
            return self.lawful(kept, told)
        return findings if self.allows(names) else []

    def group(self, findings: Iterable[Finding]) -> list[list[Finding]]:
        """Findings in order of row, gathered into changes. Nearby columns are one change."""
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

    def change(self, group: Sequence[Finding]) -> Change:
        """The change that a group of findings makes, at the first of their readings."""
        first = min(group, key=lambda finding: finding.row)
        shifts = {self.channels[f.channel]: self.shift(f) for f in sorted(group, key=_channel)}
        return Change(
            index=first.row,
            time=None if math.isnan(first.time) else first.time,
            channels=tuple(shifts),
            probability=max(finding.probability for finding in group),
            earliest=min(first.row, *(finding.earliest for finding in group)),
            latest=max(first.row, *(finding.latest for finding in group)),
            shifts=shifts,
        )


def _channel(finding: Finding) -> int:
    return finding.channel
