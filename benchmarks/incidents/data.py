"""The recordings by group: the part that the method was tuned on, and the part held out."""

import json
from typing import NamedTuple

import pandas as pd

from benchmarks import recordings
from benchmarks.incidents import faults

FAULTS = {
    "buildings": (
        faults.left_on,
        faults.no_start,
        faults.base_load,
        faults.lost_phase,
        faults.frozen,
    ),
    "house": (
        faults.fridge_stops,
        faults.heater_stuck,
        faults.heater_dead,
        faults.standby,
        faults.clamp_off,
    ),
    "fridges": (faults.fridge_dead, faults.fridge_runs_on, faults.short_cycling, faults.door_seal),
    "solar": (faults.inverter_off,),
    "strings": (faults.weak_string,),
}
UNSEEN_FAULTS = {
    "buildings": (faults.three_hours_late, faults.reads_half_more, faults.hunting),
    "house": (faults.oven_left_on, faults.half_an_element),
    "fridges": (faults.failing_starts, faults.lost_coolant),
    "solar": (faults.derating,),
    "strings": (faults.shaded_mornings,),
}
HELD_OUT = ("school-2014",)
# The roof is held out from the second date on. It needs the weeks from the first to learn.
ROOF_LEARNS, ROOF_HELD_OUT = "2012-01-01", "2012-02-15"


class Series(NamedTuple):
    frame: pd.DataFrame
    windows: list


def frames(folder):
    paths = sorted((recordings.folder() / folder).glob("*.csv.gz"))
    read = (pd.read_csv(path, index_col=0, parse_dates=True).astype(float) for path in paths)
    return {path.name.split(".")[0]: frame for path, frame in zip(paths, read, strict=True)}


def group(name, rng, held_out=None):
    """A group's recordings: all of them, or those that were held out, or those that were not."""
    if name not in ("solar", "strings"):
        found = frames(name).items()
        return [frame for key, frame in found if held_out in (None, key in HELD_OUT)]
    (roof,) = frames("solar").values()
    if held_out is not None:
        roof = roof[ROOF_LEARNS:] if held_out else roof[:ROOF_HELD_OUT]
    return [roof if name == "solar" else faults.strings(roof, rng)]


def nab():
    windows = json.loads((recordings.folder() / "nab/windows.json").read_text())
    return [
        Series(frame.set_axis(frame.index.to_series().cummax()), windows[name])
        for name, frame in frames("nab").items()
    ]
