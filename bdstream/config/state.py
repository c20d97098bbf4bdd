"""The `[state]` table."""

import math

import msgspec

from bdstream.config.converting import within
from bdstream.errors import InputError
from bdstream.feeds.settings import seconds


class State(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    directory: str = "bdstream-state"
    retention: str | float | None = None
    idle_after: str | float = "24h"
    forget_after: str | float | None = None

    def __post_init__(self) -> None:
        if not self.directory or "\0" in self.directory:
            raise InputError("directory must be a path")
        for key in "retention", "idle_after", "forget_after":
            with within(key):
                if (duration := getattr(self, key)) is not None and seconds(duration) <= 0:
                    raise InputError("it must be longer than 0")

    @property
    def retention_seconds(self) -> float | None:
        return None if self.retention is None else seconds(self.retention)

    @property
    def idle_seconds(self) -> float:
        return min(seconds(self.idle_after), self.forget_seconds)

    @property
    def forget_seconds(self) -> float:
        return math.inf if self.forget_after is None else seconds(self.forget_after)
