"""What a detector needs in order to put its evidence in a sentence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bdstream.incidents.scoring.clock import UNTIMED_STEP
from bdstream.incidents.scoring.state import Channel
from bdstream.records import Kind
from bdstream.wording import duration, listing, number, plural


class Finding(NamedTuple):
    """`text` follows the channel's name."""

    kind: Kind
    expected: float
    observed: float
    text: str
    others: tuple[str, ...] = ()  # channels that may as well be the ones at fault


def lasting(seconds: float, is_timed: bool) -> str:
    return duration(seconds) if is_timed else plural(round(seconds / UNTIMED_STEP), "row")


def rounded(value: float) -> float:
    """Without the digits that keeping it in 32 bits has made up."""
    return float(f"{value:.7g}") + 0.0


@dataclass(frozen=True)
class Words:
    unit: str
    is_timed: bool
    names: Sequence[str]  # of the stream's channels
    causes: Sequence[str]

    def amount(self, value: float, beside: float = 0.0) -> str:
        return f"{number(value, beside)} {self.unit}".rstrip()

    def amounts(self, one: float, other: float) -> tuple[str, str]:
        # `number` gives three digits of a difference, and two are enough here.
        beside = 10 * (one - other)
        if abs(other) < 1e-4 * abs(one):
            other = 0.0
        return self.amount(one, beside), self.amount(other, beside)

    def length(self, seconds: float) -> str:
        return lasting(seconds, self.is_timed)

    def time(self, seconds: float) -> float:
        """As one of an incident's two numbers: rows, in a stream without times."""
        return round(seconds if self.is_timed else seconds / UNTIMED_STEP, 6)

    def allowed_for(self, channel: Channel) -> str:
        """The causes in the channel's expected value, or nothing."""
        used = channel.hours.model.causes
        return listing([name for place, name in enumerate(self.causes) if used >> place & 1])

    def going_by(self, channel: Channel) -> str:
        """The end of a sentence about the expected value."""
        causes = self.allowed_for(channel)
        return f", going by {causes}" if causes else ""
