"""What a long-running command sets for its whole process."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

# The loop gives up the GIL for every message and kernel. At Python's usual 5 ms, getting it back
# each time from a scrape would all but stop the loop.
_SWITCH_SECONDS = 0.0005
# One portion of readings makes thousands of objects, none of which is in a cycle.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


@contextmanager
def tuned_interpreter() -> Iterator[None]:
    switch_seconds, thresholds = sys.getswitchinterval(), gc.get_threshold()
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # What is loaded by now stays, so the collector need not walk through it ever again.
    gc.freeze()
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        sys.setswitchinterval(switch_seconds)


def stopping_at_signals(stop: threading.Event) -> AbstractContextManager[None]:
    return _at_signals(stop.set)


def ending_at_signals() -> AbstractContextManager[None]:
    """For the time before anything is open. An exception could be swallowed by an import."""
    return _at_signals(lambda: os._exit(0))


@contextmanager
def _at_signals(act: Callable[[], object]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = (signal.SIGTERM, signal.SIGINT)
    before = [signal.signal(number, lambda *_: act()) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
