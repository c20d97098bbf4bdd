"""What a user can say about incidents."""

import math
from numbers import Real

import msgspec

from bdstream.errors import InputError
from bdstream.incidents.holidays import check_holidays
from bdstream.incidents.localtime import zone_of

BUDGET = 3.0
MOST_CAUSES = 8
_LEAST_BUDGET, _MOST_BUDGET = 0.01, 1000
_LONGEST_UNIT = 32


class ChannelNews(msgspec.Struct, frozen=True):
    incidents: bool = True
    unit: str = ""

    def __post_init__(self) -> None:
        if not self.unit.isprintable() or len(self.unit) > _LONGEST_UNIT:
            raise InputError(f"unit must be one line of up to {_LONGEST_UNIT} characters")


class NewsSettings(msgspec.Struct, frozen=True, kw_only=True):
    """A stream's. Channel "*" stands for all that are not named."""

    budget: float = BUDGET
    timezone: str = "UTC"
    channels: dict[str, ChannelNews] = {}
    causes: tuple[str, ...] = ()  # channels that explain the others
    holidays: str | None = None  # a country, or a part of one, such as "DE-BY"

    def __post_init__(self) -> None:
        budget = self.budget
        is_number = (
            isinstance(budget, Real) and not isinstance(budget, bool) and math.isfinite(budget)
        )
        if not is_number or not _LEAST_BUDGET <= budget <= _MOST_BUDGET:
            raise InputError(
                f"budget must be a number from {_LEAST_BUDGET} to {_MOST_BUDGET}, not {budget!r}"
            )
        zone_of(self.timezone)
        _check_causes(self.causes)
        if self.holidays is not None:
            check_holidays(self.holidays)

    def channel(self, name: str) -> ChannelNews:
        return self.channels.get(name) or self.channels.get("*") or _WATCHED

    @property
    def is_on(self) -> bool:
        return self.channel("*").incidents or any(c.incidents for c in self.channels.values())


def _check_causes(causes: tuple[str, ...]) -> None:
    if len(causes) > MOST_CAUSES:
        raise InputError(f"causes: there may be {MOST_CAUSES} at most, not {len(causes)}")
    for name in causes:
        if not isinstance(name, str) or not name:
            raise InputError(f"causes: {name!r} is not a channel's name")
        if causes.count(name) > 1:
            raise InputError(f"causes: {name!r} is named twice")


_WATCHED = ChannelNews()
OFF = NewsSettings(channels={"*": ChannelNews(incidents=False)})
