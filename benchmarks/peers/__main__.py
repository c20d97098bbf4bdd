"""Measure bdstream and its peers on the same data, and write the tables of docs/comparison.md."""

from benchmarks import pages, real
from benchmarks.peers import streamed, whole

PARTS = {
    "household": streamed.household,  # first, so that absent recordings show at once
    "obvious": real.obvious,
    "skab": real.skab,
    "quiet": streamed.quiet,
    "steps": streamed.steps,
    "whole": whole.simulated,
    "tcpd": whole.labelled,
}

if __name__ == "__main__":
    pages.run("peers", __doc__, "comparison.md", PARTS)
