"""A word to the user when the kernels have to be compiled."""

import logging
from collections.abc import Callable
from functools import cache

from numba.core import event

NOTICE = (
    "Compiling the detector for this machine. This takes about half a minute, and happens once."
)

Notify = Callable[[str], object]


class Herald(event.Listener):
    """Listens to numba, which alone knows whether its cache still holds."""

    tell: Notify | None = logging.getLogger("bdstream").warning
    _has_told = False

    def on_start(self, compiling: event.Event) -> None:
        if compiling.data["dispatcher"].py_func.__module__.startswith("bdstream."):
            if self.tell and not self._has_told:
                self.tell(NOTICE)
            self._has_told = True

    def on_end(self, compiling: event.Event) -> None:
        pass


@cache
def announce_compile() -> Herald:
    """Warn a program's user if a call from now on has to compile."""
    herald = Herald()
    event.register("numba:compile", herald)
    return herald
