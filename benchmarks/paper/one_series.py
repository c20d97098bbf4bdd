"""Section 2.6: a single change in Gaussian and Student noise, and the false discovery rate."""

from collections import defaultdict
from itertools import product

import matplotlib.pyplot as plt
import numpy as np

from benchmarks import signals
from benchmarks.paper import figures, rivals
from benchmarks.paper.study import TOLERANCES, detect
from benchmarks.scoring import Tally, pairs, places
from benchmarks.streams import NOISE_NAMES

SNRS = (-5, -2.5, 0, 2.5, 5, 10)
TABLED_SNRS = (0, 5)
ALPHAS = (0.001, 0.005, 0.01, 0.05, 0.1, 0.2)
PENALTY = 22.3
SWEEPS = 1000
SAMPLERS = ("blocked", "pseudo", "fast")
METHODS = {
    "gauss": (*SAMPLERS, "fused lasso", "Bernoulli-Gaussian"),
    "t3": ("pseudo", "fast", "fused lasso", "fused lasso, rescaled", "Bernoulli-Gaussian"),
}


def single_change(study):
    """Sections 2.6.1 and 2.6.3, and the 90% interval for the change's place."""
    runs = study.runs(200, 1000)
    intervals = {}
    for kind, methods in METHODS.items():
        tallies = {key: Tally(key[2]) for key in product(methods, SNRS, TOLERANCES)}
        for method, snr in product(methods, SNRS):
            rng = np.random.default_rng([study.seed, SNRS.index(snr)])  # the same for all methods
            spans = intervals[kind, method, snr] = []
            for run in range(runs):
                data, truth = signals.single_change(kind, snr, rng)
                found = _find(method, kind, data, run, truth[0][0], spans)
                for tolerance in TOLERANCES:
                    tallies[method, snr, tolerance].add(truth, [found])
        study.save(kind, figures.recall_and_precision(tallies, methods, SNRS, TOLERANCES))
        columns = list(product(TABLED_SNRS, TOLERANCES))
        study.publish(
            kind,
            f"Recall / precision, from {runs} simulated series at each SNR.",
            ["Method", *(f"{snr} dB, within {tolerance}" for snr, tolerance in columns)],
            [[method, *(_both(tallies[method, *key]) for key in columns)] for method in methods],
        )
    study.publish(
        "intervals",
        "Coverage (mean width in samples), over the series in which a change was reported.",
        ["Sampler and noise", *(f"{snr} dB" for snr in SNRS)],
        [
            [f"{method}, {NOISE_NAMES[kind]}"]
            + [_coverage(intervals[kind, method, snr]) for snr in SNRS]
            for method, kind in product(reversed(SAMPLERS), METHODS)
            if method in METHODS[kind]
        ]
        + _reference_intervals(study, runs),
    )


def _find(method, kind, data, seed, true_index, spans):
    """A method's changes. A sampler's interval for the nearest one is added to `spans`."""
    values = data[:, 0]
    match method:
        case "fused lasso":
            # The paper's Student noise has variance 3, and ours 1.
            return rivals.fused_lasso(values * np.sqrt(3 if kind == "t3" else 1), PENALTY)
        case "fused lasso, rescaled":
            return rivals.fused_lasso(values, PENALTY)
        case "Bernoulli-Gaussian":
            return rivals.bernoulli_gaussian(values, SWEEPS, seed)
    result = detect(data, method, seed=seed, sweeps=None if method == "fast" else SWEEPS)
    spans += _span(result, true_index)
    return places(result)[0]


def _reference_intervals(study, runs):
    """On the same Gaussian series: `detect` with no option, and the best that any method can do."""
    rows = [['fast, Gaussian, `noise="auto"`'], ["levels known, Gaussian"]]
    for snr in SNRS:
        rng = np.random.default_rng([study.seed, SNRS.index(snr)])
        defaults, ideal = [], []
        for run in range(runs):
            data, ((index,),) = signals.single_change("gauss", snr, rng)
            defaults += _span(detect(data, "fast", noise="auto", seed=run), index)
            earliest, latest = rivals.ideal_interval(data[:, 0], 10 ** (snr / 20))
            ideal.append((earliest <= index <= latest, latest - earliest + 1))
        rows[0].append(_coverage(defaults))
        rows[1].append(_coverage(ideal))
    return rows


def _span(result, true_index):
    """Whether the nearest change's interval holds the truth, and its width; nothing if none."""
    nearest = sorted(result.changes, key=lambda change: abs(change.index - true_index))[:1]
    return [(c.earliest <= true_index <= c.latest, c.latest - c.earliest + 1) for c in nearest]


def _both(tally):
    return f"{tally.recall:.2f} / {tally.precision:.2f}"


def _coverage(spans):
    covered, width = np.mean(spans, axis=0)
    return f"{covered:.0%} ({width:.1f})"


def false_discoveries(study):
    """Section 2.6.2."""
    runs, samplers = study.runs(50, 350), ("pseudo", "fast")
    rates, recalls = defaultdict(list), defaultdict(list)
    for sampler, alpha in product(samplers, ALPHAS):
        rng = np.random.default_rng(study.seed)
        for run in range(runs):
            data, (truth,) = signals.sixteen_segments(rng)
            (found,) = places(detect(data, sampler, alpha=alpha, seed=run))
            for tolerance in TOLERANCES:
                hits = len(pairs(truth, found, tolerance))
                rates[sampler, alpha, tolerance].append((len(found) - hits) / max(len(found), 1))
                recalls[sampler, alpha, tolerance].append(hits / len(truth))

    figure, row = plt.subplots(1, len(TOLERANCES), figsize=(8, 2.3), sharey=True)
    for (tolerance, axes), sampler in product(zip(TOLERANCES, row, strict=True), samplers):
        shares = np.array([rates[sampler, alpha, tolerance] for alpha in ALPHAS])
        line = {"label": sampler, "lw": 1, "ms": 3, "capsize": 2, **figures.LINES[sampler]}
        axes.errorbar(ALPHAS, shares.mean(axis=1), shares.std(axis=1), **line)
        axes.set(xscale="log", xlabel="alpha", title=f"within {tolerance}", ylim=(0, 1))
    row[0].set_ylabel("FDR and its standard deviation")
    row[-1].legend()
    study.save("fdr", figure)
    lines = [*(("FDR", rates, tolerance) for tolerance in TOLERANCES), ("recall", recalls, 5)]
    study.publish(
        "fdr",
        f"Means over {runs} simulated series.",
        ["alpha", *ALPHAS],
        [
            [f"{sampler}: {name} within {tolerance}"]
            + [f"{np.mean(values[sampler, alpha, tolerance]):.2f}" for alpha in ALPHAS]
            for sampler, (name, values, tolerance) in product(samplers, lines)
        ],
    )
