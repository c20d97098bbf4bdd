"""The real recordings, their labels, and the source that each comes from."""

import json
from fnmatch import fnmatch
from functools import cache
from typing import Any, NamedTuple

import pandas as pd

from benchmarks import recordings

SUFFIX = ".csv.gz"


class Source(NamedTuple):
    """Recordings that share an estate, a maker or a labeller, and so are left out together."""

    patterns: tuple[str, ...]
    credit: str


SOURCES = {
    "REFIT": Source(
        ("labelled/freezers/*", "homes/refit-*"), "Murray, Stankovic and Stankovic; labels: Rashid"
    ),
    "Handpumps": Source(("labelled/handpumps/*",), "Wilson, Coyle and Thomas"),
    "3W": Source(("labelled/wells/*",), "Vargas et al., Petrobras"),
    "Logan River": Source(
        ("labelled/rivers/*", "rooms/river-*"), "Logan River Observatory, Jones et al."
    ),
    "Premises": Source(("labelled/premises/*",), "Gulati and Arjunan, LEAD; UBC Urban Data Lab"),
    "Cloud monitoring": Source(("labelled/cloud/*",), "Microsoft"),
    "WSD": Source(("labelled/web/*",), "Zhang et al."),
    "NAB": Source(("nab/*",), "Lavin, Ahmad and Numenta"),
    "Cambridge": Source(
        ("weather/cambridge-*",), "Langtry and Choudhary, Cambridge University Estates"
    ),
    "Lucerne": Source(("*/lucerne-*",), "Lucerne University of Applied Sciences"),
    "Richland": Source(("weather/richland-*",), "OpenEI"),
    "Building Data Genome": Source(
        ("weather/phoenix-*", "weather/us-east-*"), "Miller and Meggers"
    ),
    "Amsterdam": Source(("weather/amsterdam-*",), "De Nadai and van Someren"),
    "State Grid": Source(("sun/china-*",), "Chen and Xu"),
    "pvOps": Source(("sun/us-*",), "Sandia National Laboratories"),
    "PVDAQ": Source(("sun/colorado-*", "solar/*"), "NREL"),
    "tracebase": Source(
        ("appliances/*tracebase*",), "http://www.tracebase.org, under the Open Database License"
    ),
    "REDD": Source(("fridges/*",), "Kolter and Johnson"),
    "AMPds2": Source(("homes/vancouver-*", "rooms/*-ampds"), "Makonin et al."),
    "Sydney": Source(("homes/sydney*",), "Ausgrid"),
    "France": Source(("homes/france*",), "An Enedis export, from rhinosys/SolarCalculet"),
    "Swiss office": Source(("rooms/swiss-*",), "Clayton Miller"),
    "Sample meters": Source(("buildings/*",), "B. Bartling"),
    "UCI household": Source(("house/*",), "Hébrail and Bérard"),
}


def source_of(folder: str, name: str) -> str:
    """A recording that is not listed shares a source with those of the same first word."""
    for title, source in SOURCES.items():
        if any(fnmatch(f"{folder}/{name}", pattern) for pattern in source.patterns):
            return title
    return name.partition("-")[0]


def names(folder: str) -> list[str]:
    paths = sorted((recordings.folder() / folder).glob(f"*{SUFFIX}"))
    if not paths:
        raise SystemExit(f"there are no recordings in {recordings.folder() / folder}")
    return [path.name.removesuffix(SUFFIX) for path in paths]


@cache
def frame(folder: str, name: str) -> pd.DataFrame:
    """It is shared among callers, who must not change it."""
    path = recordings.folder() / folder / f"{name}{SUFFIX}"
    return pd.read_csv(path, index_col=0, parse_dates=True).astype(float)


def frames(folder: str) -> dict[str, pd.DataFrame]:
    return {name: frame(folder, name) for name in names(folder)}


@cache
def notes(folder: str, kind: str) -> dict[str, Any]:
    """A folder's `faults`, `doubtful`, `windows` or `places`, by recording."""
    return json.loads((recordings.folder() / folder / f"{kind}.json").read_text("utf-8"))
