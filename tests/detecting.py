"""Signals, and ways of running the detector, that its tests share."""

import numpy as np

from bdstream import StreamDetector, detect
from bdstream.model.sampler.chain import new_chain
from bdstream.model.segments import rank
from bdstream.model.spikes import SPIKE, despike
from bdstream.model.track import append
from bdstream.options import Options


def white(rows, channels=1, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, channels))


def stepped(rows, steps, channels=1, seed=0):
    """White noise of size 1. `steps` maps a row to its shift: one for all channels, or one each."""
    data = white(rows, channels, seed)
    for row, shifts in steps.items():
        data[row:] += shifts
    return data


def switched(patterns, gap=60, size=12.0, seed=0):
    """Every `gap` rows, the channels that the next pattern marks are switched on or off."""
    states = np.cumsum([np.zeros(len(patterns[0])), *patterns], axis=0) % 2
    levels = size * np.repeat(states, gap, axis=0)
    return levels + white(*levels.shape, seed)


def names_of(data):
    """The names that `detect` gives to an array's columns."""
    return [str(number) for number in range(np.shape(data)[1])]


def events_of(data, channels=None, **options):
    detector = StreamDetector(channels or names_of(data), **options)
    return detector.update_many(data) + detector.flush()


def confirmed(events):
    return [event for event in events if event.status == "confirmed"]


def settled(events):
    """The confirmed changes as last revised, in order of row."""
    last = {event.id: event for event in events if event.status in ("confirmed", "revised")}
    return sorted(last.values(), key=lambda event: event.index)


def offline(data, **options):
    return list(detect(data, **options).changes)


def streamed(data, **options):
    return settled(events_of(data, **options))


def outline(changes):
    return [(change.index, change.channels) for change in changes]


def one_segment(values, limit=np.inf, **options):
    """A chain whose only track holds `values` as one ranked segment, and that track."""
    chain = new_chain(["a"], Options(**options), len(values), 1, 1, 0.5)
    track = chain.tracks[0]
    for row, value in enumerate(values):
        append(track, float(value), row, np.nan, False)
    despike(track, 0, track.count, limit / SPIKE)
    rank(track, 0)
    track.first = 0
    return chain, track
