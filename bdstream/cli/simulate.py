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
    Appliance("kettle", 2000, 12, on=(20, 40), off=(120, 260)),
    Appliance("oven", 2400, 25, on=(70, 140), off=(200, 420)),
    Appliance("heater", 1200, 15, on=(90, 180), off=(140, 300)),
    Appliance("fridge", 140, 4, on=(80, 130), off=(110, 190)),
    Appliance("lights", 300, 3, on=(150, 400), off=(200, 500), is_metered=False),
]
_STANDBY, _STANDBY_NOISE, _METER_NOISE = 230.0, 9.0, 0.4
_SPIKE_CHANCE = 1 / 250
# Switchings stay this many rows apart, so that the truth names each one's channels beyond doubt.
_APART = 12


def simulate_house(samples: int, seed: int = 0) -> House:
    """Watts at the mains and at four sub-meters.

    The mains carries every appliance, so it changes whenever a sub-meter does. It also changes
    alone, with the lights, and has lone spikes that are not changes.
    """
    random = np.random.default_rng(seed)
    mains = random.normal(_STANDBY, _STANDBY_NOISE, samples)
    meters = {}
    changes: list[TrueChange] = []
    crowded = np.zeros(samples, bool)
    for appliance in APPLIANCES:
        switchings = _switchings(appliance, crowded, random)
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


def _switchings(
    appliance: Appliance, crowded: NDArray[np.bool_], random: np.random.Generator
) -> list[int]:
    """The rows at which an appliance goes on and off in turn. Marks their surroundings."""
    rows: list[int] = []
    row = int(random.integers(60, appliance.off[1]))
    while True:
        while row < len(crowded) and crowded[row]:
            row += 1
        if row >= len(crowded) - _APART:
            return rows
        rows.append(row)
        crowded[row - _APART : row + _APART] = True
        row += int(random.integers(*(appliance.on if len(rows) % 2 else appliance.off)))
