"""The sampler's state: the tracks with their changes, the noise models and the prior."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdstream.model.chance import first_state
from bdstream.model.evidence.ranktest import beta_shape
from bdstream.model.jit import inner
from bdstream.model.noise.pooling import NOISE
from bdstream.model.noise.survey import Scratch
from bdstream.model.robust import SAMPLE
from bdstream.model.sampler.prior import Prior, new_prior
from bdstream.model.track import (
    HUGE,
    KINDS,
    NO_CHANGE,
    READING,
    SHORTEST,
    SLOPE,
    SPREAD,
    Record,
    Track,
    record_type,
)
from bdstream.options import Options

CHANNEL = record_type(
    ("count", "i8"),  # readings in the track
    ("ranked", "i8"),  # and how many of them are in segments
    ("kind", "i8"),
    ("auto", "?"),  # its noise is learned, and not taken to be white
    ("paired", "f8"),  # a spread channel's reading that waits for the next; else NaN
    ("first", "i8"),  # no change is born, or drawn again, before this position
    ("active", "?"),  # the sampler is at work on this track
    # The rest describes the column that is being drawn.
    ("at", "i8"),  # this channel's position in it
    ("was", "i8"),  # and where it was taken out
    ("waited", "i8"),  # the sweeps that this draw stands for
    ("width", "i8"),  # of the interval that it had there
    ("owner", "i8"),  # its confirmed event; 0 if it has none; -1 if it could not be taken out
    ("restless", "?"),  # this channel's own evidence peaks elsewhere
)

SETTINGS = record_type(
    ("gamma", "f8"),
    ("stretch", "i8"),  # readings to a noise model
    ("fewest_sites", "f8"),  # a short track is given the prior rate of one this long
    ("learning", "?"),  # the prior counts the chain's own columns
    ("greedy", "?"),  # each draw takes its likeliest outcome, and is recorded
    ("rest", "i8"),  # a change beyond doubt is drawn only once in this many sweeps
    ("row", "i8"),  # a stream's newest
    ("stirred", "?"),  # a change that is not confirmed was drawn, made or dropped
    ("born", "?"),  # the last sweep made a new change
    ("moved", "?"),  # a confirmed change has a new place
    ("random", "i8", (2,)),
)

PLACE = record_type(("row", "i8"), ("weight", "f8"), ("joins", "?"))

# A change is moved at most this many readings in one draw.
REACH = 128


class Chain(NamedTuple):
    tracks: NDArray[Any]  # (channels, readings + 1)
    channels: NDArray[Any]
    noise: NDArray[Any]  # (channels, stretches)
    settings: NDArray[Any]  # one record
    places: NDArray[Any]
    prior: Prior
    scratch: Scratch


def new_chain(
    names: Sequence[str], options: Options, readings: int, stretches: int, rate: float
) -> Chain:
    """A chain with empty tracks that have room for `readings`. `rate` is the prior's."""
    channels = len(names)
    settings = np.zeros(1, SETTINGS)
    settings["gamma"], settings["stretch"] = beta_shape(options.alpha), readings + 1
    settings["random"] = first_state(options.seed)
    states = np.zeros(channels, CHANNEL)
    states["paired"], states["kind"] = np.nan, [KINDS[options.watch_of(name)] for name in names]
    # A slope is tested by least squares and not by ranks, so its noise must always be learned.
    states["auto"] = (states["kind"] == SLOPE) | (options.noise == "auto")
    room = 2 * max(readings + 1 + SAMPLE, 128)
    return Chain(
        np.zeros((channels, readings + 1), READING),
        states,
        np.zeros((channels, stretches), NOISE),
        settings,
        np.zeros(2 * REACH + 1, PLACE),
        new_prior(names, options.configurations, options.requires, rate),
        Scratch(np.zeros(room), np.zeros(room, np.int32)),
    )


@inner
def shortest(state: Record) -> int:
    """The fewest readings in a segment. The paper's model allows one."""
    return SHORTEST if state.auto else 1


@inner
def noise_at(chain: Chain, channel: int, p: int) -> Record:
    return chain.noise[channel, min(p // chain.settings[0].stretch, chain.noise.shape[1] - 1)]


@inner
def append(track: Track, state: Record, value: float, row: int, time: float) -> bool:
    """Give a channel one value, and return whether its track grew."""
    if not math.isfinite(value):
        return False
    value = max(-HUGE, min(HUGE, value))
    if state.kind == SPREAD:
        # Pairs do not overlap, so that white noise gives independent values. The root of their
        # distance is near normal.
        other, state.paired = state.paired, value if math.isnan(state.paired) else math.nan
        if math.isnan(other):
            return False
        value = math.sqrt(abs(value - other))
    reading = track[state.count]
    reading.value, reading.clean, reading.row, reading.time = value, value, row, time
    reading.lead, reading.owner, reading.stop = NO_CHANGE, 0, 0
    reading.hint = reading.held = reading.frozen = reading.jump = 0
    reading.rests = reading.sure = reading.waited = reading.pending = 0
    state.count += 1
    return True
