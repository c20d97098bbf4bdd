"""The groups of recordings: what is planted in each, and how many messages it may send."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks import signals
from benchmarks.incidents import data, faults, labels, waste
from benchmarks.incidents.results import Recording
from benchmarks.incidents.trials import Fault

NAB = "nab"
SIMULATED = "simulated noise"
MONTH_ROWS = 30 * 1440
WIDE_COPIES = 7
STEP_RECORDINGS = 48
DRIFTS_IN_A_YEAR = 2.0  # the target


class Group(NamedTuple):
    """Recordings that nobody has labelled."""

    what: str
    folders: tuple[str, ...]
    most_messages: float  # the target, in 30 days
    faults: tuple[Fault, ...] = ()
    trials: int = 200  # of each fault, shared among the recordings
    causes: tuple[str, ...] = ()
    has_places: bool = False
    has_waste: bool = False  # drift and excess are judged too


METERS = {
    "weather": Group(
        "buildings, with the temperature",
        folders=("weather",),
        most_messages=1.2,
        faults=(waste.a_quarter_more, waste.a_quarter_less, waste.base_load, waste.never_off),
        causes=("outdoor",),
        has_places=True,
        has_waste=True,
    ),
    "sun": Group(
        "solar plant, with the irradiance",
        folders=("sun",),
        most_messages=0.8,
        faults=(waste.a_fifth_less, waste.inverter_off),
        causes=("irradiance",),
    ),
    "homes": Group(
        "mains and water",
        folders=("homes",),
        most_messages=1.2,
        faults=(waste.standby, waste.left_on),
        has_places=True,
    ),
    "appliances": Group(
        "fridges",
        folders=("appliances", "fridges"),
        most_messages=4,
        faults=(
            waste.dead,
            waste.runs_on,
            waste.short_cycling,
            waste.runs_twice_as_long,
            waste.rests_half_as_long,
        ),
    ),
    "rooms": Group("air, water and plant", folders=("rooms",), most_messages=3),
    "buildings": Group(
        "with no cause",
        folders=("buildings",),
        most_messages=3,
        faults=(
            faults.runs_all_night,
            faults.no_start,
            faults.base_load,
            faults.lost_phase,
            faults.frozen,
        ),
        trials=48,
    ),
    "house": Group(
        "mains and three sub-meters",
        folders=("house",),
        most_messages=6,
        faults=(
            faults.fridge_stops,
            faults.heater_stuck,
            faults.heater_dead,
            faults.standby,
            faults.clamp_off,
        ),
        trials=48,
    ),
    "solar": Group(
        "a roof, with no cause",
        folders=("solar",),
        most_messages=2,
        faults=(faults.inverter_off,),
        trials=48,
    ),
    "strings": Group(
        "three, simulated from the roof",
        folders=("solar",),
        most_messages=3,
        faults=(faults.weak_string,),
        trials=48,
    ),
    "calm": Group("simulated noise", folders=(), most_messages=2),
    "wide": Group("63 channels of simulated noise", folders=(), most_messages=6),
}
STEPS = "steps"
ALL = (*labels.SETS, NAB, *METERS, STEPS)


def recordings_of(groups: Iterable[str]) -> list[Recording]:
    found = []
    for group in groups:
        found += [Recording(group, "", name, SIMULATED) for name in _simulated_names(group)]
        for folder in _folders(group):
            for name in data.names(folder):
                found.append(Recording(group, folder, name, data.source_of(folder, name)))
    return found


def labelled(recordings: Iterable[Recording]) -> list[Recording]:
    """Those with real faults, NAB's among them."""
    return [recording for recording in recordings if recording.group in (*labels.SETS, NAB)]


def _folders(group: str) -> tuple[str, ...]:
    if group in labels.SETS:
        return (f"labelled/{group}",)
    if group in METERS:
        return METERS[group].folders
    return (NAB,) if group == NAB else ()


def _simulated_names(group: str) -> tuple[str, ...]:
    if group == "calm":
        return signals.QUIET_KINDS
    if group == "wide":
        return ("mixed",)
    if group == STEPS:
        return tuple(map(str, range(STEP_RECORDINGS)))
    return ()


def frame_of(recording: Recording, rng: Generator) -> pd.DataFrame:
    if recording.group == "calm":
        return by_the_minute(signals.noise(recording.name, (MONTH_ROWS, 1), rng))
    if recording.group == "wide":
        shape = MONTH_ROWS, WIDE_COPIES
        noises = [signals.noise(kind, shape, rng) for kind in signals.QUIET_KINDS]
        return by_the_minute(np.hstack(noises))
    frame = data.frame(recording.folder, recording.name)
    if recording.group == "strings":
        return faults.strings(frame, rng)
    if recording.group == NAB:
        # Some of its series step back in time.
        return frame.set_axis(pd.DatetimeIndex(np.maximum.accumulate(frame.index.to_numpy())))
    return frame


def by_the_minute(values: np.ndarray) -> pd.DataFrame:
    times = pd.date_range("2026-01-01", periods=len(values), freq="min")
    return pd.DataFrame(values, times, [f"c{number}" for number in range(values.shape[1])])
