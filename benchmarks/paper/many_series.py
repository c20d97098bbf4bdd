"""Sections 3.5 and 4: four dependent series, the household and the tumours."""

import time
from itertools import product

import matplotlib.pyplot as plt
import numpy as np

from benchmarks import recordings, signals
from benchmarks.paper import figures, rivals
from benchmarks.paper.study import TOLERANCES, detect
from benchmarks.recordings import HOUSE
from benchmarks.scoring import Tally, merged, places, plateau_edges

DAYS = 4
SHOWN_MINUTES = (850, 1750)
PATIENTS = [f"patient_{number}" for number in (8, 9, 21, 48, 49, 53)]


def four_series(study):
    """Section 3.5. The paper shows one run; the figure is our first."""
    runs, samplers = study.runs(20, 100), ("pseudo", "fast")
    rng = np.random.default_rng(study.seed)
    cases = [signals.shared_changes("gauss", 1.0, rng) for _ in range(runs)]
    rows, first = [], {}
    for sampler in samplers:
        detect(cases[0][0][:50], sampler)  # compile before the clock starts
        start = time.process_time()
        found = [places(detect(data, sampler, seed=study.seed)) for data, _ in cases]
        seconds = (time.process_time() - start) / runs
        tallies = [Tally(tolerance) for tolerance in TOLERANCES]
        for tally, run in product(tallies, range(runs)):
            tally.add(cases[run][1], found[run])
        scores = [f"{tally.recall:.2f} / {tally.precision:.2f}" for tally in tallies]
        leaders = ", ".join(_leaders(found, 3))
        rows.append([sampler, *scores, leaders, f"{1000 * seconds:.0f} ms"])
        first[sampler] = found[0]
    rows.append(["truth", "", "", "", ", ".join(_leaders([truth for _, truth in cases], 3)), ""])
    study.publish(
        "four",
        f"Recall / precision over {runs} simulated sets of series.",
        ["Sampler", *(f"Within {t}" for t in TOLERANCES), "Commonest sets", "CPU time a run"],
        rows,
    )

    data, truth = cases[0]
    figure = plt.figure(figsize=(8, 5.6))
    top, bottom = figure.subfigures(2, 1, height_ratios=(3, 2))
    grid = top.subplots(4, 2, sharex=True, sharey="row")
    for column, sampler in zip(grid.T, samplers, strict=True):
        figures.segmentation(column, sampler, data, "1234", first[sampler], truth)
    marks = {"fast": first["fast"], "truth": truth}
    figures.configuration_boxes(bottom.subplots(), "boxes: pseudo", first["pseudo"], marks, rng)
    study.save("four", figure)


def _leaders(runs, count):
    counts = figures.configuration_counts(runs[0])
    for found in runs[1:]:
        counts += figures.configuration_counts(found)
    return [label for label, _ in counts.most_common(count)]


def household(study):
    """Section 4.1, and the informative prior that it proposes."""
    data = recordings.household(DAYS)
    priors = {"free": None, "informative": dict.fromkeys(HOUSE[1:], HOUSE[0])}
    samplers = {
        "pseudo": ("pseudo", "independent"),
        "fast": ("fast", "independent"),
        'fast, `noise="auto"`': ("fast", "auto"),
    }
    switchings = [plateau_edges(channel, 500) for channel in data.T]
    found, rows = {}, []
    for (name, (sampler, noise)), prior in product(samplers.items(), priors):
        options = {"noise": noise, "requires": priors[prior], "seed": study.seed}
        own = found[name, prior] = places(detect(data, sampler, channels=HOUSE, **options))
        tally = Tally(2)
        tally.add(switchings, own)
        counts = figures.configuration_counts(own)
        alone = sum(count for label, count in counts.items() if label[0] == "0")
        leaders = ", ".join(_leaders([own], 5))
        rows.append([name, prior, counts.total(), alone, f"{tally.recall:.0%}", leaders])
    study.publish(
        "household",
        f"The first {DAYS} days, which hold {sum(map(len, switchings))} switchings.",
        ["Sampler", "Prior", "Changes", "Without the mains", "Switchings found", "Commonest sets"],
        rows,
    )

    figure = plt.figure(figsize=(8, 5.6))
    top, bottom = figure.subfigures(2, 1, height_ratios=(3, 2))
    grid, boxes = top.subplots(4, 2, sharex=True, sharey="row"), bottom.subplots(1, 2, sharey=True)
    rng = np.random.default_rng(study.seed)
    for column, axes, prior in zip(grid.T, boxes, priors, strict=True):
        title, own = f"pseudo, {prior} prior", found["pseudo", prior]
        figures.segmentation(column, title, data / 1000, HOUSE, own, rows=SHOWN_MINUTES)
        column[-1].set_xlabel("minute (values in kW)")
        figures.configuration_boxes(
            axes,
            f"boxes: {title}",
            own,
            {"fast": found["fast", prior]},
            rng,
            lambda label, prior=prior: prior == "free" or label[0] == "1",
        )
    study.save("household", figure)


def tumours(study):
    """Section 4.2, and all 43 tumours jointly, which the paper could not do."""
    names, everyone = recordings.read(recordings.folder() / "acgh" / "all43.csv")
    chosen = [names.index(patient) for patient in PATIENTS]
    data = everyone[:, chosen]
    found, rows = {}, []

    def measure(name, find):
        start = time.process_time()
        own = found[name] = find()
        seconds = time.process_time() - start
        counts = figures.configuration_counts(own)
        shared = sum(count for label, count in counts.items() if label.count("1") > 1)
        rows.append([name, sum(map(len, own)), counts.total(), shared, f"{seconds:.2f} s"])

    for sampler in ("pseudo", "fast"):
        detect(data[:50], sampler)  # compile before the clock starts
        measure(sampler, lambda sampler=sampler: places(detect(data, sampler, seed=study.seed)))
    count = len(merged(found["pseudo"]))
    measure("group fused lasso", lambda: [rivals.group_fused_lasso(data, count)] * len(chosen))
    measure("fused lasso", lambda: [rivals.fused_lasso(values, 3.0, 1e-5) for values in data.T])
    figure, grid = plt.subplots(2 * len(chosen), 2, figsize=(8, 7), sharex=True, sharey="row")
    columns = [half[:, side] for half in np.split(grid, 2) for side in range(2)]
    labels = [patient.removeprefix("patient_") for patient in PATIENTS]
    for column, (name, own) in zip(columns, found.items(), strict=True):
        figures.segmentation(column, name, data, labels, own)
    study.save("acgh", figure)

    for name, noise in (("fast, all 43", "independent"), ('all 43, `noise="auto"`', "auto")):
        measure(name, lambda n=noise: places(detect(everyone, "fast", noise=n, seed=study.seed)))
    study.save("acgh43", figures.heat_map(everyone, found["fast, all 43"]))
    study.publish(
        "acgh",
        "A place is a probe at which one tumour or more changes.",
        ["Method", "Changes", "Places", "Shared places", "CPU time"],
        rows,
    )
