"""Getting the kernels ready: loaded from their cache, or compiled once, with a word to the user."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

NOTICE = "Compiling the detector for this machine. This takes under a minute, and happens once."

Notify = Callable[[str], object]


def compile_kernels(notify: Notify | None = None) -> None:
    """Make every kernel of `detect` and of streams ready. `notify` hears of a real compile."""
    import numpy as np

    from bdstream.offline import detect
    from bdstream.options import Options
    from bdstream.stream.tracker import Tracker

    _herald().tell = notify
    rows = np.repeat([[0.0], [1.0]], 40, axis=0)
    detect(rows)
    tracker = Tracker(["a"], Options())
    tracker.push(rows)
    tracker.add_channels(["b"])
    tracker.status()


def announce_compile() -> None:
    """Warn a program's user if a call from now on has to compile."""
    _herald()


@cache
def _herald() -> Any:
    """Listens to numba, which alone knows whether its cache still holds."""
    from numba.core import event

    class Herald(event.Listener):
        tell: Notify | None = logging.getLogger("bdstream").warning
        told = False

        def on_start(self, compiling: Any) -> None:
            if compiling.data["dispatcher"].py_func.__module__.startswith("bdstream."):
                if self.tell and not self.told:
                    self.tell(NOTICE)
                self.told = True

        def on_end(self, compiling: Any) -> None:
            pass

    herald = Herald()
    event.register("numba:compile", herald)
    return herald
