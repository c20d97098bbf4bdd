"""The changes in a whole table of checked rows. `detect` and its command both come here."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from bdstream.arrays import Floats, Rows
from bdstream.changes.grouping import Finding, Namer, findings_of
from bdstream.dependencies import Dependencies, count_dependencies
from bdstream.model.noise.survey import SURVEY
from bdstream.model.notice import announce_compile
from bdstream.model.sampler import whole
from bdstream.model.sampler.chain import Chain, new_chain
from bdstream.model.sampler.sites import TOLERANCE
from bdstream.options import Options, check_choice, check_whole
from bdstream.records import Change

Sampler = Literal["fast", "pseudo", "blocked"]
# The prior's weight for a change in one channel, against 1 for each site without a change.
RATE = 0.5
SWEEPS = {"fast": 6, "pseudo": 2000, "blocked": 1000}


class Segmentation(NamedTuple):
    changes: tuple[Change, ...]
    probabilities: Floats
    dependencies: Dependencies


def segment(
    names: Sequence[str],
    rows: Rows,
    options: Options,
    sampler: Sampler = "fast",
    sweeps: int | None = None,
) -> Segmentation:
    check_choice("sampler", sampler, get_args(Sampler))
    sweeps = SWEEPS[sampler] if sweeps is None else sweeps
    check_whole("sweeps", sweeps, 1, 10**9)
    announce_compile()
    chain = _filled_chain(names, rows, options)
    if sampler == "fast":
        probabilities = _sample(chain, len(rows.values), sweeps)
        findings = findings_of(chain)
    else:
        from bdstream.changes.literal import sample_literally

        findings, probabilities = sample_literally(chain, names, options, sampler, int(sweeps))
    changes = _changes(findings, Namer(names, options, TOLERANCE if sampler == "fast" else 0))
    dependencies = count_dependencies(names, (change.channels for change in changes))
    return Segmentation(changes, probabilities, dependencies)


def _filled_chain(names: Sequence[str], rows: Rows, options: Options) -> Chain:
    count = len(rows.values)
    stretches = max(1, round(count / whole.STRETCH))
    chain = new_chain(names, options, count, stretches, RATE)
    chain.settings["stretch"] = -(-max(count, 1) // stretches)
    whole.fill(chain, np.array(rows.values, order="C"), np.array(rows.times))
    if rows.held is not None:
        for channel, state in enumerate(chain.channels):
            track = chain.tracks[channel, : state.count]
            track["held"] = rows.held[track["row"], channel]
    return chain


def _sample(chain: Chain, rows: int, sweeps: int) -> Floats:
    surveys = np.zeros(chain.noise.shape[1] + whole.POOLED, SURVEY)
    probabilities = np.zeros((rows, len(chain.channels)))
    whole.sample(chain, int(sweeps), surveys, probabilities)
    return probabilities


def _changes(findings: list[Finding], namer: Namer) -> tuple[Change, ...]:
    groups = namer.group(filter(namer.is_large_enough, findings))
    return tuple(sorted(map(namer.change, groups), key=lambda change: change.index))
