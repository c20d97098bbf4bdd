"""Measure `Monitor` on real recordings, and write the tables of docs/incidents-method.md."""

from benchmarks import pages
from benchmarks.incidents import cost, tables

PARTS = {
    "parts": tables.parts,
    "unseen": tables.unseen,
    "rivals": tables.rivals,
    "nab": tables.nab,
    "budget": tables.budget,
    "cost": cost.cost,
}

if __name__ == "__main__":
    pages.run("incidents", __doc__, "incidents-method.md", PARTS)
