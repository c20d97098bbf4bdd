"""The detectors, and when each is called. To add one, give it a line in each part that it needs.

A detector is a file with its own state. It gives evidence to `alarm.report`, and words it in
`describe`.
"""

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Struct, struct
from bdstream.incidents.scoring import alarm
from bdstream.incidents.scoring.detectors import (
    drift,
    jumps,
    noise,
    relation,
    repeats,
    rhythm,
    schedule,
    shift,
    stays,
)
from bdstream.incidents.scoring.state import Channel, Evidence, Stream
from bdstream.incidents.scoring.words import Finding, Words


@struct
class Detectors(Struct):
    stays: stays.Stays
    jumps: jumps.Jumps
    repeats: repeats.Repeats
    noise: noise.Noise
    rhythm: rhythm.Rhythm
    schedule: schedule.Schedule
    shift: shift.Shift
    relation: relation.Relation
    drift: drift.Drift


@inner
def on_reading(own: Detectors, stream: Stream, channel: Channel) -> None:
    repeats.on_reading(own.repeats, stream, channel)
    if channel.is_cause:
        return
    rhythm.on_reading(own.rhythm, stream, channel)
    stays.on_reading(own.stays, stream, channel)
    jumps.on_reading(own.jumps, stream, channel)
    noise.on_reading(own.noise, stream, channel)


@inner
def on_hour(own: Detectors, stream: Stream, channel: Channel) -> None:
    schedule.on_hour(own.schedule, stream, channel)
    shift.on_hour(own.shift, stream, channel)
    relation.on_hour(own.relation, stream, channel)


@inner
def on_day(own: Detectors, stream: Stream, channel: Channel) -> None:
    relation.on_day(own.relation, stream, channel)
    drift.on_day(own.drift, stream, channel)


@inner
def on_block(own: Detectors, stream: Stream, channel: Channel) -> None:
    stays.on_block(own.stays, stream, channel)
    jumps.on_block(own.jumps, stream, channel)
    repeats.on_block(own.repeats, stream, channel)
    noise.on_block(own.noise, stream, channel)
    rhythm.on_block(own.rhythm, stream, channel)
    schedule.on_block(own.schedule, stream, channel)


def describe(own: Detectors, channel: Channel, evidence: Evidence, words: Words) -> Finding:
    match evidence.detector:
        case alarm.STAY:
            return stays.describe(own.stays, channel, evidence, words)
        case alarm.JUMP:
            return jumps.describe(evidence, words)
        case alarm.REPEAT:
            return repeats.describe(evidence, words)
        case alarm.NOISE:
            return noise.describe(evidence, words)
        case alarm.RHYTHM:
            return rhythm.describe(channel, evidence, words)
        case alarm.SCHEDULE:
            return schedule.describe(channel, evidence, words)
        case alarm.SHIFT:
            return shift.describe(channel, evidence, words)
        case alarm.RELATION:
            return relation.describe(own.relation, evidence, words)
        case _:
            return drift.describe(channel, evidence, words)
