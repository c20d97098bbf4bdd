"""Standard error: messages, logs and progress. Users' text stays text."""

import logging
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Timer

from bdstream.wording import printable

_PATIENCE = 0.5


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def start_logging(level: int = logging.INFO) -> None:
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(formatter)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("bdstream").setLevel(level)


@contextmanager
def progress_bar(label: str, wanted: bool = True) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with the work done and in all.

    The bar shows on a terminal only, once the work has lasted, and leaves no trace. Until the
    first call it shows only that work goes on.
    """
    if not (wanted and sys.stderr.isatty()):
        yield lambda done, total: None
        return

    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=None)
    timer = Timer(_PATIENCE, bar.start)
    with _deaf_to_ctrl_c():
        timer.start()
    try:
        yield lambda done, total: bar.update(task, completed=done, total=total)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Threads started here stay deaf. One that took the signal would leave a read waiting."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
