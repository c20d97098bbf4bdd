"""`detect`: the changes in a whole recording."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from bdstream import arrays
from bdstream.arrays import Floats
from bdstream.changes.grouping import Finding, Namer, findings_of
from bdstream.dependencies import Dependencies, count_dependencies
from bdstream.errors import InputError
from bdstream.model.noise.survey import SURVEY
from bdstream.model.notice import announce_compile
from bdstream.model.sampler import whole
from bdstream.model.sampler.chain import Chain, new_chain
from bdstream.model.sampler.sites import TOLERANCE
from bdstream.options import ALPHA, Noise, Options, check_choice, check_whole, unknown_channel
from bdstream.records import Change, Watch

Sampler = Literal["fast", "pseudo", "blocked"]

# The prior's weight for a change in one channel, against 1 for each site without a change.
RATE = 0.5
SWEEPS = {"fast": 6, "pseudo": 2000, "blocked": 1000}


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
    check_choice("sampler", sampler, get_args(Sampler))
    sweeps = SWEEPS[sampler] if sweeps is None else sweeps
    check_whole("sweeps", sweeps, 1, 10**9)
    names, values = _named_columns(data, channels)
    options.check_known(names)
    options.check_covered(names)

    announce_compile()
    chain = _filled_chain(names, values, arrays.index_times(data), options)
    if sampler == "fast":
        probabilities = _sample(chain, len(values), sweeps)
        findings = findings_of(chain)
    else:
        from bdstream.changes.literal import sample_literally

        findings, probabilities = sample_literally(chain, names, options, sampler, int(sweeps))
    changes = _changes(findings, Namer(names, options, TOLERANCE if sampler == "fast" else 0))
    dependencies = count_dependencies(names, (change.channels for change in changes))
    return Result(changes, probabilities, dependencies)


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


def _filled_chain(
    names: Sequence[str], values: Floats, times: Floats | None, options: Options
) -> Chain:
    rows = len(values)
    stretches = max(1, round(rows / whole.STRETCH))
    chain = new_chain(names, options, rows, stretches, RATE)
    chain.settings["stretch"] = -(-max(rows, 1) // stretches)
    whole.fill(
        chain,
        np.array(values, order="C"),
        np.full(rows, np.nan) if times is None else np.array(times),
    )
    return chain


def _sample(chain: Chain, rows: int, sweeps: int) -> Floats:
    surveys = np.zeros(chain.noise.shape[1] + whole.POOLED, SURVEY)
    probabilities = np.zeros((rows, len(chain.channels)))
    whole.sample(chain, int(sweeps), surveys, probabilities)
    return probabilities


def _changes(findings: list[Finding], namer: Namer) -> tuple[Change, ...]:
    groups = namer.group(filter(namer.is_large_enough, findings))
    return tuple(sorted(map(namer.change, groups), key=lambda change: change.index))
