"""Other values of the scorer's constants, and their results, which are kept on disk."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import bdstream
from bdstream.incidents.scoring import alarm
from bdstream.incidents.scoring.tuning import TUNING
from benchmarks import recordings, signals
from benchmarks.incidents.judging import Setup, judge
from benchmarks.incidents.results import Ratio, Recording, Result

Candidate = Mapping[str, float]  # the constants that differ from the defaults

CACHE = Path(__file__).parents[2] / "build" / "incidents-search"
STEP = 1.25
DEFAULTS: Candidate = {name: getattr(TUNING, name) for name, *_ in TUNING._fields_}
TUNED = tuple(name for name in DEFAULTS if name != "left_out")
WITHOUT_DETECTOR: Mapping[str, Candidate] = {
    "stay": {"left_out": 1 << alarm.STAY},
    "jump": {"left_out": 1 << alarm.JUMP},
    "repeat": {"left_out": 1 << alarm.REPEAT},
    "noise": {"left_out": 1 << alarm.NOISE},
    "rhythm": {"left_out": 1 << alarm.RHYTHM},
    "schedule": {"left_out": 1 << alarm.SCHEDULE},
    "shift": {"left_out": 1 << alarm.SHIFT},
    "relation": {"left_out": 1 << alarm.RELATION},
    "drift": {"drift_trend": 2.0},  # no correlation reaches it
}


def steps(name: str) -> tuple[float, float]:
    """A constant's values one step down and one up. A factor steps in what it has over 1."""
    origin = 1.0 if name.endswith("_factor") else 0.0
    size = DEFAULTS[name] - origin
    return float(f"{origin + size / STEP:.3g}"), float(f"{origin + size * STEP:.3g}")


@contextmanager
def tuned(candidate: Candidate) -> Iterator[None]:
    """Scorers that are made within have these constants."""
    try:
        for name, value in candidate.items():
            setattr(TUNING, name, value)
        yield
    finally:
        for name in candidate:
            setattr(TUNING, name, DEFAULTS[name])


def results_of(candidates: Sequence[Candidate], setup: Setup, recording: Recording) -> list[Result]:
    return [_result(candidate, setup, recording) for candidate in candidates]


def _result(candidate: Candidate, setup: Setup, recording: Recording) -> Result:
    constants = sorted({**DEFAULTS, **candidate}.items())
    key = repr((constants, setup, recording, recordings.folder().resolve()))
    path = CACHE / source_digest() / f"{_digest(key.encode())}.json"
    if path.exists():
        return {name: Ratio(*parts) for name, parts in json.loads(path.read_text()).items()}
    with tuned(candidate):
        result = judge(recording, setup)
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(".part")
    unfinished.write_text(json.dumps(result))
    unfinished.replace(path)
    return result


@cache
def source_digest() -> str:
    """Of the scorer and of what judges it. The constants' values are in each result's key."""
    package = Path(bdstream.__file__).parent
    paths = [
        *(package / "incidents").rglob("*.py"),
        *(package / "compiled").rglob("*.py"),
        *Path(__file__).parent.glob("*.py"),
        Path(signals.__file__),
    ]
    unrelated = ("tuning.py", "objective.py", "search.py", "tables.py", "cost.py", "__main__.py")
    sources = [path.read_bytes() for path in sorted(paths) if path.name not in unrelated]
    return _digest(b"".join(sources))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
