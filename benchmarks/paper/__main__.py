"""Rerun the paper's experiments, and write the tables and figures of docs/paper.md."""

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
    parser.add_argument("--seed", type=int, help="other data, and leave the docs as they are")
    args = parser.parse_args()
    chosen = args.experiments or list(EXPERIMENTS)
    if unknown := set(chosen) - set(EXPERIMENTS):
        parser.error(f"no such experiment: {', '.join(sorted(unknown))}")
    if {"household", "acgh"} & set(chosen):
        recordings.folder()  # fail now, not after minutes of simulation

    if args.seed is None:
        study = Study(args.paper_size, 0, DOCS / "images", DOCS / "paper.md")
    else:
        study = Study(args.paper_size, args.seed, Path("build/figures"), None)
    plt.switch_backend("agg")
    plt.rcParams.update(figures.STYLE)
    for name in chosen:
        EXPERIMENTS[name](study)
    print(f"\nThe figures are in {study.figures}. CPU time: {time.process_time():.0f} s.")


if __name__ == "__main__":
    main()
