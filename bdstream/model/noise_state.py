"""What is measured of a stretch of readings, and the model that is pooled from that."""

from typing import Annotated

from bdstream.compiled.structs import Float32, Int32, Span, Struct, struct

# Contrasts are taken at widths of 1, 2, 4 ... 128 readings a side. A width's log is its *level*.
LEVELS = 8


@struct
class Survey(Struct):
    """One stretch. `survey` writes it, with the help of `quanta` and `wander`."""

    readings: int
    spacing: float  # the usual time between readings
    drift: float  # the steady part of the move from one reading to the next
    jitter: float  # the usual size of the rest of that move
    rounding: float  # what arithmetic alone can put into a contrast
    variance: Annotated[Span[float], LEVELS]  # of the contrast at each width, away from changes
    spans: Annotated[Span[Int32], LEVELS]  # how many contrasts back each variance
    quantum: float  # where readings often repeat: the usual move when they do not
    flickers: Int32  # moves of one quantum that were soon undone
    climbs: Int32  # moves of one quantum that continue a run of them
    settles: Int32  # moves of one quantum between values that both lasted
    lowest: float  # of the values that lasted
    highest: float
    report: float  # where values are held: the usual size of a fresh reading's move
    steps: Int32  # in a fit of stairs
    correlation: Float32  # between neighbouring residuals of that fit, or of one of lines
    wander: Float32  # the log odds of wander, from what the fit leaves
    gliding: Float32  # and those of a gliding level against the fit


@struct
class Noise(Struct):
    """How a channel behaves when nothing changes. `pooling` writes it."""

    trust: float  # the power to which a segment's p-value is raised: 0 if the channel wanders
    spacing: float
    drift: float
    jitter: float
    creep: float  # the move by which a coarse or held channel wanders, if it does
    variance: Annotated[Span[float], LEVELS]
    freedom: Annotated[Span[float], LEVELS]  # each variance's degrees of freedom
