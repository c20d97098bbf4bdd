"""Steps from reading to reading that are much larger than usual, for a while."""

import math
from typing import Annotated

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Span, Struct, struct
from bdstream.incidents.scoring.alarm import NOISE, report
from bdstream.incidents.scoring.clock import Moment
from bdstream.incidents.scoring.extremes import Extremes, learn, note, score
from bdstream.incidents.scoring.level import trifle
from bdstream.incidents.scoring.state import NEITHER, Channel, Evidence, Stream
from bdstream.incidents.scoring.words import Finding, Words, rounded

# The measure is the calmest of this many parts of that many steps, so that one leap is no noise.
PARTS = 4
STEPS = 12
# Steps of this share of a trifle are no noise.
SLIGHT = 0.05


@struct
class Part(Struct):
    start: Moment
    total: float


@struct
class Noise(Struct):
    steps: int  # since the last gap
    parts: Annotated[Span[Part], PARTS]  # a ring
    usual: Extremes
    mean_steps: Extremes


@inner
def on_reading(noise: Noise, stream: Stream, channel: Channel) -> None:
    readings = channel.readings
    if readings.is_after_gap:
        noise.steps = 0
        return
    part = noise.parts[noise.steps // STEPS % PARTS]
    if noise.steps % STEPS == 0:
        part.start = readings.now
        part.total = 0.0
    part.total += abs(readings.value - readings.previous)
    noise.steps += 1
    if noise.steps % STEPS == 0 and noise.steps >= PARTS * STEPS:
        _judge(noise, stream, channel)


@inner
def on_block(noise: Noise, stream: Stream, channel: Channel) -> None:
    learn(noise.mean_steps, channel.blocks, stream.tuning.odd_days, 0.0, 0.0, 0.0)
    learn(noise.usual, channel.blocks, stream.tuning.odd_days, 0.0, 0.0, stream.tuning.log_scatter)
    noise.usual.limit += channel.blocks.widening * math.log(stream.tuning.noise_factor)


def describe(evidence: Evidence, words: Words) -> Finding:
    usual = rounded(evidence.usual)
    seen, known = words.amounts(evidence.observed, usual)
    text = (
        f"has moved by {seen} from reading to reading over {words.length(evidence.seconds)}; "
        f"up to {known} is usual"
    )
    return Finding("noise", usual, evidence.observed, text)


@inner
def _judge(noise: Noise, stream: Stream, channel: Channel) -> None:
    total, calmest = 0.0, math.inf
    for place in range(PARTS):
        total += noise.parts[place].total
        calmest = min(calmest, noise.parts[place].total)
    mean = total / (PARTS * STEPS)
    note(noise.mean_steps, mean)
    # A usual step is added, so that a switch which is mostly still has no usual noise of 0.
    slight = noise.mean_steps.median + SLIGHT * trifle(stream, channel, channel.level.centre)
    if not slight > 0:
        return
    measure = math.log(calmest / STEPS + slight)
    note(noise.usual, measure)
    start = noise.parts[noise.steps // STEPS % PARTS].start
    found = score(noise.usual, measure)
    usual = noise.mean_steps.median
    if report(stream, channel, NOISE, NEITHER, found, start, mean, usual):
        channel.evidence.hold = channel.evidence.seconds
