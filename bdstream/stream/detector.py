"""`StreamDetector`: changes in rows as they arrive."""

import math
import struct
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from bdstream import arrays
from bdstream.compiled.notice import announce_compile
from bdstream.dependencies import Dependencies
from bdstream.errors import InputError
from bdstream.options import ALPHA, HOP, WINDOW, Noise, Options
from bdstream.records import Event, Watch
from bdstream.stream.tracker import Tracker


class StreamDetector:
    """Finds changes in a stream, and learns which channels change together.

    Memory is bounded by the window, and the events do not depend on how the rows are chunked.

    Args:
        channels: The channels' names.
        window: The readings kept of each channel. More finds smaller changes, and costs memory.
        hop: Rows between the sampler's chances to run. More adds delay, and saves little.
        alpha: The paper's acceptance level. Higher, up to about 0.1, finds changes sooner,
            and more false ones.
        noise: "auto" learns how each channel wanders. "independent" assumes that none does.
        configurations: The only sets of channels that may change at once.
        requires: `{"kettle": "mains"}` means that kettle never changes without mains.
        min_shift: The smallest shift to report, in the channel's unit.
        watch: "level", "spread" or "slope", for all channels or by name.
        seed: Changes nothing at present, since a stream takes the likeliest outcome of each draw.
    """

    def __init__(
        self,
        channels: Sequence[str],
        *,
        window: int = WINDOW,
        hop: int = HOP,
        alpha: float = ALPHA,
        noise: Noise = "auto",
        configurations: Iterable[Collection[str]] | None = None,
        requires: Mapping[str, str] | None = None,
        min_shift: float | Mapping[str, float] | None = None,
        watch: Watch | Mapping[str, Watch] = "level",
        seed: int = 0,
    ) -> None:
        options = Options.of(
            window=window,
            hop=hop,
            alpha=alpha,
            noise=noise,
            configurations=configurations,
            requires=requires,
            min_shift=min_shift,
            watch=watch,
            seed=seed,
        )
        self._tracker = new_tracker(channels, options)

    @property
    def channels(self) -> tuple[str, ...]:
        return self._tracker.channels

    @property
    def dependencies(self) -> Dependencies:
        """What has been learned so far. A change counts soon after a quarter of a window."""
        return self._tracker.dependencies

    def update(
        self,
        row: Sequence[float | None] | Mapping[str, float | None],
        time: float | datetime | None = None,
    ) -> list[Event]:
        """Take one row. None, NaN, or a channel that a mapping leaves out is a missing value."""
        if isinstance(row, (list, tuple)) and (time is None or isinstance(time, (float, int))):
            try:
                return self._tracker.push_numbers(row, math.nan if time is None else time)
            except struct.error:
                pass  # It has a None, or else the checks will say what is wrong.
        rows = arrays.one_row(row, time, self.channels)
        return self._tracker.push_numbers(rows.values[0].tolist(), rows.times[0])

    def update_many(self, rows: Any, times: Any = None) -> list[Event]:
        """Take (samples, channels), or a data frame with its column names and time index."""
        checked = arrays.many_rows(rows, times, self.channels)
        return self._tracker.push(checked.values, checked.times)

    def flush(self) -> list[Event]:
        """The stream has ended: confirm or retract what is open, and learn from all of it."""
        return self._tracker.flush()

    def __getstate__(self) -> tuple[Options, bytes]:
        return self._tracker.options, self._tracker.snapshot()

    def __setstate__(self, state: tuple[Options, bytes]) -> None:
        self._tracker = Tracker.restore(state[1], state[0])


def new_tracker(channels: Sequence[str], options: Options) -> Tracker:
    """One for a caller's channels, which are all known from the start."""
    names = arrays.checked_names(channels)
    if not names:
        raise InputError("channels must name at least one channel")
    options.check_known(names)
    options.check_covered(names)
    announce_compile()
    return Tracker(names, options)
