"""Rerun the paper's experiments, print their tables and draw their figures."""

import argparse
import time
from pathlib import Path

import matplotlib.pyplot as plt

from benchmarks import recordings
from benchmarks.pages import DOCS
from benchmarks.paper import figures, many_series, one_series
from benchmarks.paper.study import Study

EXPERIMENTS = {
    "single": one_series.single_change,
    "fdr": one_series.false_discoveries,
    "four": many_series.four_series,
    "household": many_series.household,
    "acgh": many_series.tumours,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("experiments", nargs="*", help=", ".join(EXPERIMENTS))
    parser.add_argument("--paper-size", action="store_true", help="as many runs as the paper")
    parser.add_argument("--write", action="store_true", help="update docs/paper.md and its images")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    chosen = args.experiments or list(EXPERIMENTS)
    if unknown := set(chosen) - set(EXPERIMENTS):
        parser.error(f"no such experiment: {', '.join(sorted(unknown))}")
    if {"household", "acgh"} & set(chosen):
        recordings.folder()  # fail now, not after minutes of simulation

    folder = DOCS / "images" if args.write else Path("build/figures")
    study = Study(args.paper_size, args.seed, folder, DOCS / "paper.md" if args.write else None)
    plt.switch_backend("agg")
    plt.rcParams.update(figures.STYLE)
    for name in chosen:
        EXPERIMENTS[name](study)
    print(f"\nThe figures are in {folder}. CPU time: {time.process_time():.0f} s.")


if __name__ == "__main__":
    main()
