"""Copies of the few streams that someone is looking at.

A reader never touches a stream, and so never waits for its sampler. It asks by name, and the
thread that drives the streams leaves a copy here. A stream that nobody asks for costs nothing.
"""

import threading
import time
from collections.abc import Callable

from bdstream.runtime.views import Inspection

MOST_STREAMS = 32
# A stream is copied for this long after it was last asked for.
INTEREST_SECONDS = 5.0
# Copying takes at most this share of the driving thread's time.
_SHARE = 0.02


class Inspections:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._asked: dict[str, float] = {}
        self._copies: dict[str, Inspection] = {}
        self._next = 0.0
        self._lock = threading.Lock()

    def get(self, name: str) -> Inspection | None:
        """The newest copy, for any thread. There is none until a `refresh` after the first call."""
        with self._lock:
            if name in self._asked or len(self._asked) < MOST_STREAMS:
                self._asked[name] = self._clock()
        return self._copies.get(name)

    def refresh(self, inspect: Callable[[str], Inspection | None]) -> None:
        began = self._clock()
        with self._lock:
            oldest = began - INTEREST_SECONDS
            self._asked = {name: when for name, when in self._asked.items() if when > oldest}
            names = list(self._asked)
        if names and began < self._next:
            return
        self._copies = {name: copy for name in names if (copy := inspect(name)) is not None}
        self._next = began + (self._clock() - began) / _SHARE
