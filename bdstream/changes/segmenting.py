"""The changes in a whole table of checked rows. `detect` and its command both come here."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, NamedTuple, get_args

import numpy as np

from bdstream.arrays import Floats, Rows
from bdstream.changes.grouping import Finding, Namer, Reader
from bdstream.compiled.notice import announce_compile
from bdstream.compiled.structs import Float32, span
from bdstream.dependencies import Dependencies, count_dependencies
from bdstream.model.noise.pooling import POOLED
from bdstream.model.sampler import whole
from bdstream.model.sampler.chain import Chain, new_chain, share_space
from bdstream.model.sampler.columns import TOLERANCE
from bdstream.model.track import Track
from bdstream.options import Options, check_choice, check_whole
from bdstream.records import Change

Sampler = Literal["fast", "pseudo", "blocked"]
# The prior's weight for a change in one channel, against 1 for each site without a change.
RATE = 0.5
SWEEPS = {"fast": 6, "pseudo": 2000, "blocked": 1000}
# Fewer values than this do not repay a thread.
_VALUES_A_THREAD = 500_000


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
    chain = _prepared_chain(names, rows, options)
    if sampler == "fast":
        probabilities = _sample(chain, len(rows.values), sweeps)
        findings = Reader(chain).findings()
    else:
        from bdstream.changes.literal import sample_literally

        findings, probabilities = sample_literally(
            chain, names, len(rows.values), options, sampler, int(sweeps)
        )
    changes = _changes(findings, Namer(names, options, TOLERANCE if sampler == "fast" else 0))
    dependencies = count_dependencies(names, (change.channels for change in changes))
    return Segmentation(changes, probabilities, dependencies)


def _prepared_chain(names: Sequence[str], rows: Rows, options: Options) -> Chain:
    """Each channel's noise and first changes are its own affair, so all cores share the work."""
    count, times = len(rows.values), np.array(rows.times)
    models = max(1, round(count / whole.STRETCH))
    chain = new_chain(names, options, count, models, POOLED + models, RATE)
    held = np.zeros(rows.values.shape, bool) if rows.held is None else rows.held
    threads = max(1, min(os.cpu_count() or 1, len(names), rows.values.size // _VALUES_A_THREAD))
    shares = [list(enumerate(chain.tracks))[first::threads] for first in range(threads)]
    for share in shares[1:]:
        share_space([track for _, track in share], count)

    def prepare(share: list[tuple[int, Track]]) -> None:
        for number, track in share:
            # A change in one channel alone may break a rule.
            is_free = chain.prior.nodes[number].parent < 0 and not chain.prior.is_listed
            values, copies = rows.values[:, number].copy(), held[:, number].copy()
            whole.prepare(track, values, times, copies, len(names) if is_free else 0)

    if threads == 1:
        prepare(shares[0])
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(prepare, shares))
    return chain


def _sample(chain: Chain, rows: int, sweeps: int) -> Floats:
    for track in chain.tracks:
        track.mass = span(Float32, track.count)
    whole.sample(chain, int(sweeps))
    probabilities = np.zeros((len(chain.tracks), rows))
    for chances, track in zip(probabilities, chain.tracks, strict=True):
        chances[track.readings.array["row"][: track.count]] = track.mass.array
    return np.minimum(probabilities.T / sweeps, 1.0, order="C")


def _changes(findings: list[Finding], namer: Namer) -> tuple[Change, ...]:
    changes = [Change(*namer.change(group)) for group in namer.group(namer.large_enough(findings))]
    return tuple(sorted(changes, key=lambda change: change.index))
