"""Steps from reading to reading that are much larger than usual, for a while."""

import math
from typing import Annotated

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Float32, Span, Struct, struct
from bdstream.incidents.scoring.alarm import NOISE, report
from bdstream.incidents.scoring.clock import Moment
from bdstream.incidents.scoring.extremes import Extremes, learn, note, score
from bdstream.incidents.scoring.level import trifle
from bdstream.incidents.scoring.state import NEITHER, Channel, Evidence, Stream
from bdstream.incidents.scoring.words import Finding, Words, rounded
from bdstream.model.robust import median

# The measure is the median of the last steps that are not 0, so that a leap is no noise. It is
# taken so many times among them.
STEPS = 48
PARTS = 4
# Steps of this share of a trifle are no noise.
SLIGHT = 0.1


@struct
class Noise(Struct):
    count: int  # of the steps since the last gap
    steps: Annotated[Span[Float32], STEPS]  # a ring
    starts: Annotated[Span[Moment], PARTS]  # a ring
    usual: Extremes


@inner
def on_reading(noise: Noise, stream: Stream, channel: Channel) -> None:
    readings = channel.readings
    if readings.is_after_gap:
        noise.count = 0
        return
    part = noise.count // (STEPS // PARTS)
    if noise.count % (STEPS // PARTS) == 0:
        noise.starts[part % PARTS] = readings.now
    noise.steps[noise.count % STEPS] = abs(readings.value - readings.previous)
    noise.count += 1
    if noise.count % (STEPS // PARTS) == 0 and noise.count >= STEPS:
        step = _median_step(noise, stream)
        note(noise.usual, step)
        found, start = score(noise.usual, step), noise.starts[(part + 1) % PARTS]
        if report(stream, channel, NOISE, NEITHER, found, start, step, noise.usual.usual):
            channel.evidence.hold = channel.evidence.seconds


@inner
def on_block(noise: Noise, stream: Stream, channel: Channel) -> None:
    tuning, level = stream.tuning, channel.level
    learn(noise.usual, channel.blocks, tuning.odd_days, 0.0, 0.0, 0.0)
    least = SLIGHT * trifle(stream, channel, level.centre) + channel.readings.quantum
    factor = 1 + channel.blocks.widening * (tuning.noise_factor - 1)
    noise.usual.limit = factor * (noise.usual.usual + least) if noise.usual.usual > 0 else math.inf


def describe(evidence: Evidence, words: Words) -> Finding:
    observed, usual = rounded(evidence.observed), rounded(evidence.usual)
    seen, known = words.amounts(observed, usual)
    text = (
        f"has moved by about {seen} from reading to reading over {words.length(evidence.seconds)}; "
        f"up to {known} is usual"
    )
    return Finding("noise", usual, observed, text)


@inner
def _median_step(noise: Noise, stream: Stream) -> float:
    """0 if the channel is mostly still, as a switch is."""
    count = 0
    for place in range(STEPS):
        stream.spare[count] = noise.steps[place]
        count += noise.steps[place] > 0
    return median(stream.spare, count) if count >= STEPS // PARTS else 0.0
