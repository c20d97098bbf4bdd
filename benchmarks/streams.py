"""Simulated streams, and the alarms that bdstream raises on them."""

from typing import NamedTuple

import numpy as np

import bdstream
from benchmarks import signals
from benchmarks.scoring import pairs

PATIENCE = 150  # an alarm raised later than this many rows after a step does not count for it
SPACING = 500  # the mean number of rows between steps
NOISE_NAMES = {
    "gauss": "Gaussian",
    "t3": "Student",
    "quantised": "Quantised",
    "spikes": "Spikes",
    "ar0.6": "AR(0.6)",
    "ar0.9": "AR(0.9)",
    "walk": "Random walk",
    "cycle": "Cycle",
    "ramp": "Ramp",
}


class Alarm(NamedTuple):
    raised: int  # the newest row at the time
    place: int | None  # the first row of the new segment, from a method that says


def alarms(data, **options):
    """Each channel's confirmed changes. A channel that joins a change late is raised late."""
    names = [str(channel) for channel in range(data.shape[1])]
    raised, places = {}, {}
    for event in bdstream.StreamDetector(names, **options).update_many(data):
        if event.status in ("confirmed", "revised"):
            places[event.id] = event.index
            for name in event.channels:
                raised.setdefault((event.id, name), event.detected_index)
    return [
        [Alarm(row, places[key]) for (key, channel), row in raised.items() if channel == name]
        for name in names
    ]


def steps(kind, size, count, rng):
    """One channel with `count` steps, up or down."""
    rows = (count + 1) * SPACING
    truth = [signals.scatter(count, rows, 400, rng)]
    return signals.add_steps(signals.noise(kind, (rows, 1), rng), truth, size, rng)


class Response(NamedTuple):
    """How alarms answered true changes. A delay of 1 is an alarm on the first changed row."""

    delays: list[int]
    true: int
    raised: int

    @classmethod
    def of(cls, truth, found, patience=PATIENCE):
        delays = []
        for true_here, found_here in zip(truth, found, strict=True):
            rows = [alarm.raised for alarm in found_here]
            delays += [row - index + 1 for index, row in pairs(true_here, rows, 0, patience)]
        return cls(delays, sum(map(len, truth)), sum(map(len, found)))

    @property
    def recall(self):
        return len(self.delays) / self.true

    @property
    def f1(self):
        return 2 * len(self.delays) / (self.true + self.raised)

    @property
    def delay(self):
        """The median, as a table shows it."""
        return f"{np.median(self.delays):.0f}" if self.delays else "-"
