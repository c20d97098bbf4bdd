"""The tables of accuracy."""

import numpy as np

from benchmarks.incidents import data, judging
from benchmarks.incidents.judging import Ours
from benchmarks.incidents.rivals import RIVALS
from benchmarks.pages import table

BUDGETS = (0.5, 1, 3, 10)


def _planted(name, frames, count, rng, faults=data.FAULTS):
    kinds, each = faults[name], max(1, count // len(frames))
    return [(frame, judging.plant(frame, kinds, each, rng)) for frame in frames]


def _runs(kind, planted, **options):
    return [judging.run(kind(frame, **options), frame, trials) for frame, trials in planted]


def _rate(runs):
    return f"{judging.a_month(judging.message_count(Ours, runs), runs):.1f}"


def _faults(name):
    return [kind.__name__.replace("_", " ") for kind in data.FAULTS[name]]


def parts(rng):
    rows = []
    for name in data.FAULTS:
        columns = []
        for held_out in False, True:
            if not (frames := data.group(name, rng, held_out)):
                columns.append([""] * (2 + len(_faults(name))))
                continue
            runs = _runs(Ours, _planted(name, frames, 96, rng))
            told = judging.told(Ours, runs)
            shares = [judging.open_share(runs), *map(told.get, _faults(name))]
            columns.append([_rate(runs), *(f"{share:.0%}" for share in shares)])
        labels = [f"**{name}**: messages in 30 days", "time open", *_faults(name)]
        rows += zip(labels, *columns, strict=True)
    yield "parts", table(["", "Tuned on", "Held out"], rows)


def unseen(rng):
    rows = []
    for name in data.UNSEEN_FAULTS:
        runs = _runs(Ours, _planted(name, data.group(name, rng), 48, rng, data.UNSEEN_FAULTS))
        told = sorted(judging.told(Ours, runs).items())
        rows += [[f"{name}: {fault}", f"{share:.0%}"] for fault, share in told]
    yield "unseen", table(["", "Told in time"], rows)


def rivals(rng):
    rows = []
    for name in data.FAULTS:
        planted = _planted(name, data.group(name, rng), 24, rng)
        ours = _runs(Ours, planted)
        count, columns = judging.message_count(Ours, ours), []
        for kind in Ours, *RIVALS.values():
            runs = ours if kind is Ours else _runs(kind, planted)
            threshold = None if kind is Ours else kind.threshold(runs, count)
            told = judging.told(kind, runs, threshold)
            rate = judging.a_month(judging.message_count(kind, runs, threshold), runs)
            columns.append([f"{rate:.1f}", *(f"{told[fault]:.0%}" for fault in _faults(name))])
        rows += zip([f"**{name}**: messages in 30 days", *_faults(name)], *columns, strict=True)
    yield "rivals", table(["", "bdstream", *RIVALS], rows)


def nab(_):
    series, rows = data.nab(), []
    ours = _runs(Ours, [(one.frame, ()) for one in series])
    for name, kind in {"bdstream": Ours, **RIVALS}.items():
        runs = ours if kind is Ours else _runs(kind, [(one.frame, ()) for one in series])
        threshold = (
            None if kind is Ours else kind.threshold(runs, judging.message_count(Ours, ours))
        )
        score = judging.nab_score(kind, series, runs, threshold)
        rows.append([name, judging.message_count(kind, runs, threshold), f"{score:.1f}"])
    yield "nab", table(["", "Messages", "Score"], rows)


def budget(rng):
    groups = {name: data.group(name, rng) for name in ("buildings", "house", "solar")}
    planted = {name: _planted(name, frames, 24, rng) for name, frames in groups.items()}
    rows = []
    for value in BUDGETS:
        cells = []
        for trials in planted.values():
            runs = _runs(Ours, trials, budget=value)
            cells.append(f"{_rate(runs)} ({np.mean([*judging.told(Ours, runs).values()]):.0%})")
        rows.append([value, *cells])
    yield "budget", table(["`budget`", *planted], rows)
