"""A channel as format 1 stored it, in the columns of today."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdstream.model.noise.wander import RINGING
from bdstream.model.noise_state import LEVELS, Survey
from bdstream.model.track import NEVER
from bdstream.stream.columns import Columns, SavedChannel, pack
from bdstream.stream.window import WARM_UP


def migrated(old: SavedChannel) -> SavedChannel:
    def read(columns: Columns, name: str, kind: str = "<f8") -> NDArray[np.float64]:
        return np.frombuffer(columns[name], kind)

    def kept(columns: Columns, names: str) -> Columns:
        return {name: columns[name] for name in names.split()}

    clean = np.r_[read(old.readings, "clean"), 0.0]
    old.readings = kept(old.readings, "value time row held") | {
        "total": pack(np.cumsum(np.r_[0.0, clean - clean[0]])[:-2]),
        "is_hint": pack(read(old.readings, "hint", "u1") > 0),
    }
    changes = kept(old.changes, "lead owner probability share early late")
    changes["is_jump"], old.positions = old.changes["jump"], [0, *old.positions]
    # The first segment, which begins with no change, was left out.
    old.changes = {
        name: bytes(1 if name == "is_jump" else 4) + own for name, own in changes.items()
    }

    is_warm = read(old.watching, "readings", "<i8") >= WARM_UP
    first = np.where(is_warm, read(old.state, "first", "<i8") + 1, NEVER)
    old.state = kept(old.state, "paired") | {"first": pack(first), "origin": pack(clean[:1])}
    if not is_warm.all():
        old.watching = kept(old.watching, "value readings")
    else:
        old.watching = kept(old.watching, "value readings surveyed archive history")

    surveys, same = old.surveys, "spacing drift jitter rounding quantum lowest highest report"
    ringing = read(surveys, "readings") * RINGING * (read(surveys, "correlation") - RINGING / 2)
    gliding = np.minimum(read(surveys, "gliding"), read(surveys, "moving"))
    numbers = {
        n: read(surveys, n)
        for n in ["readings", "spans", "flickers", "climbs", "settles", "correlation"]
    }
    numbers["wander"], numbers["gliding"] = ringing, gliding
    numbers["variance"] = read(surveys, "variance") * read(surveys, "calm").repeat(LEVELS) ** 2
    types: Any = np.dtype(Survey)
    old.surveys = kept(surveys, same) | {
        n: pack(v.astype(types[n].base)) for n, v in numbers.items()
    }
    return old
