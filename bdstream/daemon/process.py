"""What a long-running command sets for its whole process."""

import gc
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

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


@contextmanager
def stopping_at_signals(stop: threading.Event) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = (signal.SIGTERM, signal.SIGINT)
    before = [signal.signal(number, lambda *_: stop.set()) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
