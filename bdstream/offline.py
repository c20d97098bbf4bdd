"""`detect`: the changes in a whole recording."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bdstream import arrays
from bdstream.arrays import Floats
from bdstream.changes.segmenting import Sampler, segment
from bdstream.dependencies import Dependencies
from bdstream.errors import InputError
from bdstream.options import ALPHA, Noise, Options, unknown_channel
from bdstream.records import Change, Watch


@dataclass(frozen=True, slots=True, eq=False)
class Result:
    """What `detect` found.

    `probabilities` is (samples, channels): the posterior chance that a new segment starts there.
    """

    changes: tuple[Change, ...]
    probabilities: Floats
    dependencies: Dependencies


def detect(
    data: Any,
    *,
    channels: Sequence[str] | None = None,
    alpha: float = ALPHA,
    noise: Noise = "auto",
    sampler: Sampler = "fast",
    configurations: Iterable[Collection[str]] | None = None,
    requires: Mapping[str, str] | None = None,
    min_shift: float | Mapping[str, float] | None = None,
    watch: Watch | Mapping[str, Watch] = "level",
    sweeps: int | None = None,
    seed: int = 0,
) -> Result:
    """Find the changes in a recording, and which channels change together.

    Args:
        data: (samples, channels), one channel, or a data frame. NaN is a missing value.
        channels: The columns' names; for a data frame, also the columns to take.
        alpha: The paper's acceptance level. Higher, up to about 0.1, finds smaller changes,
            and more false ones.
        noise: "auto" learns how each channel wanders. "independent" assumes that none does.
        sampler: "fast", or the paper's own "pseudo" and "blocked", which assume independence.
        configurations: The only sets of channels that may change at once.
        requires: `{"kettle": "mains"}` means that kettle never changes without mains.
        min_shift: The smallest shift to report, in the channel's unit.
        watch: "level", "spread" or "slope", for all channels or by name.
        sweeps: Passes of the sampler. More give smoother `probabilities`.
        seed: The same data, options and seed give the same result.
    """
    options = Options.of(
        alpha=alpha,
        noise=noise,
        configurations=configurations,
        requires=requires,
        min_shift=min_shift,
        watch=watch,
        seed=seed,
    )
    names, values = _named_columns(data, channels)
    options.check_known(names)
    options.check_covered(names)
    index = arrays.time_index(data)
    times = np.full(len(values), np.nan) if index is None else arrays.as_times(index)
    rows = arrays.Rows(times, values)
    return Result(*segment(names, rows, options, sampler, sweeps))


def _named_columns(data: Any, channels: Sequence[str] | None) -> tuple[tuple[str, ...], Floats]:
    own = arrays.column_names(data)
    names = None if channels is None else arrays.checked_names(channels)
    if own is not None and hasattr(data, "columns"):
        # Names that the frame knows choose its columns; names that are all new rename them.
        chosen = names if names and not set(names).isdisjoint(own) else arrays.checked_names(own)
        for name in chosen:
            if name not in own:
                raise InputError(f"channels names {unknown_channel(name, own)}")
        values = arrays.as_table(arrays.select(data, chosen), names)
        return names or chosen, values
    values = arrays.as_table(data, names)
    return names or arrays.checked_names(own or map(str, range(values.shape[1]))), values
