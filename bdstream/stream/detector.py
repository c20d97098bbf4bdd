"""`StreamDetector`: changes in rows as they arrive."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from bdstream import arrays
from bdstream.dependencies import Dependencies
from bdstream.errors import InputError
from bdstream.model.notice import announce_compile
from bdstream.options import ALPHA, HOP, WINDOW, Noise, Options, unknown_channel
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
        names = arrays.checked_names(channels)
        if not names:
            raise InputError("channels must name at least one channel")
        options.check_known(names)
        options.check_covered(names)
        announce_compile()
        self._tracker = Tracker(names, options)

    @property
    def channels(self) -> tuple[str, ...]:
        return self._tracker.channels

    @property
    def dependencies(self) -> Dependencies:
        """What has been learned so far. A change counts once it is a quarter of a window old."""
        return self._tracker.dependencies

    def update(
        self,
        row: Sequence[float | None] | Mapping[str, float | None],
        time: float | datetime | None = None,
    ) -> list[Event]:
        """Take one row. None, NaN, or a channel that a mapping leaves out is a missing value."""
        if isinstance(row, Mapping):
            self._check_names(row)
            row = [row.get(name) for name in self.channels]
        values = arrays.as_floats(row, "a row")
        if values.size != len(self.channels):
            raise InputError(f"a row has {values.size} values for {len(self.channels)} channels")
        times = None if time is None else arrays.as_times([time])
        if times is not None and times.shape != (1,):
            raise InputError(f"a row has one time, not {time!r}")
        return self._tracker.push(values.reshape(1, -1), times)

    def update_many(self, rows: Any, times: Any = None) -> list[Event]:
        """Take (samples, channels), or a data frame with its column names and time index."""
        stamps = arrays.index_times(rows) if times is None else arrays.as_times(times)
        columns = arrays.column_names(rows) if hasattr(rows, "columns") else None
        if columns and not set(columns).isdisjoint(self.channels):
            if not set(columns) >= set(self.channels):
                self._check_names(columns)
            rows = arrays.select(rows, self.channels)
        elif columns:
            self._check_names(name for name in rows.columns if isinstance(name, str))
        values = arrays.as_table(rows, self.channels)
        if stamps is not None and np.shape(stamps) != (len(values),):
            raise InputError(f"there are {np.size(stamps)} times for {len(values)} rows")
        return self._tracker.push(values, stamps)

    def flush(self) -> list[Event]:
        """The stream has ended: confirm or retract what is open, and learn from all of it."""
        return self._tracker.flush()

    def _check_names(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.channels:
                raise InputError(f"a row names {unknown_channel(name, self.channels)}")

    def __getstate__(self) -> tuple[Options, bytes]:
        return self._tracker.options, self._tracker.snapshot()

    def __setstate__(self, state: tuple[Options, bytes]) -> None:
        self._tracker = Tracker.restore(state[1], state[0])
