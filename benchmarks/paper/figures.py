"""The kinds of figure in the paper."""

from collections import Counter
from itertools import pairwise, product

import matplotlib.pyplot as plt
import numpy as np

STYLE = {
    "font.size": 8,
    "figure.dpi": 100,
    "figure.constrained_layout.use": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
LINES = {
    "blocked": {"color": "#56b4e9", "marker": "s"},
    "pseudo": {"color": "#0050a0", "marker": "o"},
    "fast": {"color": "#d55e00", "marker": "D"},
    "fused lasso": {"color": "#009e73", "marker": "^"},
    "fused lasso, rescaled": {"color": "#009e73", "marker": "v", "linestyle": ":"},
    "Bernoulli-Gaussian": {"color": "#cc79a7", "marker": "x"},
}


def recall_and_precision(tallies, methods, snrs, tolerances):
    """`tallies[method, snr, tolerance]`, as curves over the SNR."""
    figure, grid = plt.subplots(2, len(tolerances), figsize=(8, 4), sharex=True, sharey=True)
    for measure, row in zip(("recall", "precision"), grid, strict=True):
        row[0].set(ylabel=measure, ylim=(-0.02, 1.02))
        for tolerance, axes in zip(tolerances, row, strict=True):
            axes.set(
                title=f"within {tolerance}" if measure == "recall" else "",
                xlabel="" if measure == "recall" else "SNR (dB)",
            )
            for method in methods:
                curve = [getattr(tallies[method, snr, tolerance], measure) for snr in snrs]
                axes.plot(snrs, curve, label=method, lw=1, ms=3, **LINES[method])
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def segmentation(column, title, data, names, found, truth=None, rows=None):
    """One channel to each axes of `column`: its values, its changes and its segments' medians."""
    column[0].set_title(title)
    for channel, axes in enumerate(column):
        values, edges = data[:, channel], [0, *found[channel], len(data)]
        across = axes.get_xaxis_transform()
        axes.plot(values, color="0.7", lw=0.5)
        axes.vlines(found[channel], 0, 1, transform=across, color="#d55e00", lw=0.5)
        medians = [np.median(values[start:stop]) for start, stop in pairwise(edges)]
        axes.stairs(medians, edges, baseline=None, color="#0050a0", lw=0.9, zorder=3)
        if truth:
            marks = truth[channel]
            axes.plot(marks, np.ones(len(marks)), "kv", ms=3, transform=across, clip_on=False)
        axes.set_xlim(rows or (0, len(data)))
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel(names[channel])


def heat_map(data, found):
    """Every tumour's segments by colour, under the number of tumours that change at each probe."""
    figure, (top, bottom) = plt.subplots(2, figsize=(8, 4), sharex=True, height_ratios=(1, 4))
    fit = np.empty_like(data.T)
    for channel, changes in enumerate(found):
        for start, stop in pairwise([0, *changes, len(data)]):
            fit[channel, start:stop] = np.median(data[start:stop, channel])
    probes, counts = np.unique(np.concatenate(found), return_counts=True)
    top.vlines(probes, 0, counts, color="0.2", lw=0.7)
    top.set_ylabel("tumours\nthat change")
    image = bottom.imshow(
        fit, "RdBu_r", vmin=-0.8, vmax=0.8, aspect="auto", interpolation="nearest"
    )
    bottom.set(xlabel="probe", ylabel="tumour")
    figure.colorbar(image, ax=bottom, label="segment's median log ratio", extend="both", pad=0.01)
    return figure


def configuration_counts(found):
    """The paper's S: how often each non-empty configuration occurs, keyed as in "1010"."""
    sets = [set(channel) for channel in found]
    return Counter("".join(str(int(i in own)) for own in sets) for i in set().union(*sets))


def configuration_boxes(axes, title, found, marks, rng, allowed=lambda _: True):
    """Box plots of P given some change: a Dirichlet with S + 1. `marks` are others' shares."""
    every = ["".join(bits) for bits in product("01", repeat=len(found))][1:]
    labels = list(filter(allowed, every))
    counts, spots = configuration_counts(found), [every.index(label) for label in labels]
    draws = rng.dirichlet([counts[label] + 1 for label in labels], 2000)
    axes.boxplot(draws, positions=spots, showfliers=False, medianprops={"color": "#0050a0"})
    for (name, theirs), style in zip(marks.items(), ("D", "kx"), strict=False):
        counts = configuration_counts(theirs)
        shares = [counts[label] / counts.total() for label in labels]
        colour = {"color": LINES[name]["color"]} if name in LINES else {}
        axes.plot(spots, shares, style, ms=4, label=name, zorder=3, **colour)
    axes.set_xticks(range(len(every)), every, rotation=90)
    axes.set(title=title, ylabel="P, given a change", xlim=(-0.6, len(every) - 0.4))
    axes.legend(loc="upper left")
