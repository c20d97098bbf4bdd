"""A simulated house, with the truth about its changes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Appliance(NamedTuple):
    """Its draw and its noise in watts, and the least and most rows that it stays on and off."""

    name: str
    power: float
    noise: float
    on: tuple[int, int]
    off: tuple[int, int]
    is_metered: bool = True
    hours: tuple[int, int] = (0, 24)  # between which it may go on, in a house with a routine


@dataclass(frozen=True, order=True)
class TrueChange:
    """`index` is the row of the first sample after the change."""

    index: int
    channels: tuple[str, ...]


class House(NamedTuple):
    channels: tuple[str, ...]
    values: NDArray[np.float64]
    changes: list[TrueChange]


APPLIANCES = [
    Appliance("kettle", 2000, 12, on=(20, 40), off=(120, 260), hours=(6, 22)),
    Appliance("oven", 2400, 25, on=(70, 140), off=(200, 420), hours=(17, 19)),
    Appliance("heater", 1200, 15, on=(90, 180), off=(140, 300), hours=(5, 9)),
    Appliance("fridge", 140, 4, on=(80, 130), off=(110, 190)),
    Appliance("lights", 300, 3, on=(150, 400), off=(200, 500), is_metered=False, hours=(16, 20)),
]
# Where rows are minutes, the fridge cycles about as often as a real one.
_ROUTINE_FRIDGE = Appliance("fridge", 140, 4, on=(25, 40), off=(40, 65))
_STANDBY, _STANDBY_NOISE, _METER_NOISE = 230.0, 9.0, 0.4
_SPIKE_CHANCE = 1 / 250
# Switchings stay this many rows apart, so that the truth names each one's channels beyond doubt.
_APART = 12


def simulate_house(samples: int, seed: int = 0, has_routine: bool = False) -> House:
    """Watts at the mains and at four sub-meters.

    The mains carries every appliance, so it changes whenever a sub-meter does. It also changes
    alone, with the lights, and has lone spikes that are not changes. With a routine, rows
    are minutes from a midnight on.
    """
    random = np.random.default_rng(seed)
    mains = random.normal(_STANDBY, _STANDBY_NOISE, samples)
    meters = {}
    changes: list[TrueChange] = []
    crowded = np.zeros(samples, bool)
    for appliance in APPLIANCES:
        habit = appliance if has_routine else appliance._replace(hours=(0, 24))
        if has_routine and appliance.name == _ROUTINE_FRIDGE.name:
            habit = _ROUTINE_FRIDGE
        switchings = _switchings(habit, crowded, random)
        is_on = np.searchsorted(switchings, np.arange(samples), side="right") % 2
        draw = is_on * random.normal(appliance.power, appliance.noise, samples)
        mains += draw
        channels = ("mains", appliance.name) if appliance.is_metered else ("mains",)
        changes += [TrueChange(index, channels) for index in switchings]
        if appliance.is_metered:
            meters[appliance.name] = draw + abs(random.normal(0, _METER_NOISE, samples))
    spikes = (random.random(samples) < _SPIKE_CHANCE) & ~crowded
    mains += spikes * random.uniform(800, 2500, samples)
    values = np.column_stack([mains, *meters.values()]).round(1)
    return House(("mains", *meters), values, sorted(changes))


def stop_fridge(house: House, rows: range) -> None:
    """A fault: the fridge draws nothing in these rows. The house's `changes` no longer hold."""
    part, fridge = house.values[rows.start : rows.stop], house.channels.index("fridge")
    drawn = np.where(part[:, fridge] > 10 * _METER_NOISE, part[:, fridge], 0.0)
    idle = np.resize(house.values[house.values[:, fridge] <= 10 * _METER_NOISE, fridge], len(part))
    part[:, 0], part[:, fridge] = (part[:, 0] - drawn).round(1), idle


def _switchings(
    appliance: Appliance, crowded: NDArray[np.bool_], random: np.random.Generator
) -> list[int]:
    """The rows at which an appliance goes on and off in turn. Marks their surroundings."""
    rows: list[int] = []
    row = int(random.integers(60, appliance.off[1]))
    while True:
        hours = range(24) if len(rows) % 2 else range(*appliance.hours)
        while row < len(crowded) and (crowded[row] or row // 60 % 24 not in hours):
            row += 1
        if row >= len(crowded) - _APART:
            return rows
        rows.append(row)
        crowded[row - _APART : row + _APART] = True
        row += int(random.integers(*(appliance.on if len(rows) % 2 else appliance.off)))
