"""Getting the kernels ready: loaded from their cache, or compiled once, with a word to the user."""

import logging
from collections.abc import Callable
from functools import cache

NOTICE = "Compiling the detector for this machine. This takes under a minute, and happens once."


def compile_kernels(notify: Callable[[str], object] | None = None) -> None:
    """Make every kernel of `detect` and of streams ready. `notify` hears of a real compile."""
    import numpy as np

    from bdstream.offline import detect
    from bdstream.options import Options
    from bdstream.stream.tracker import Tracker

    _first_time(notify)
    rows = np.repeat([[0.0], [1.0]], 40, axis=0)
    detect(rows)
    tracker = Tracker(["a"], Options())
    tracker.push(rows)
    tracker.add_channels(["b"])
    tracker.status()


def announce_compile() -> None:
    """Warn a program's user, at its first call, if that call will have to compile."""
    _first_time(logging.getLogger("bdstream").warning)


def _first_time(notify: Callable[[str], object] | None) -> None:
    if _untold() and notify:
        notify(NOTICE)
    _untold().clear()


@cache
def _untold() -> set[str]:
    from pathlib import Path

    from bdstream.model import jit

    folder = jit.cache_folder(Path(jit.__file__).parent)
    return set() if folder and any(folder.rglob("whole.sample*.nbi")) else {NOTICE}
