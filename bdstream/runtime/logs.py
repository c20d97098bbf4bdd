"""Warnings that a flood cannot turn into a flood of log lines."""

import logging
import threading
import time
from collections.abc import Hashable

from bdstream.wording import printable

QUIET_SECONDS = 30.0
_LONGEST_LINE = 600
_MOST_KEYS = 1000

_lock = threading.Lock()
_recent: dict[Hashable, tuple[float, int]] = {}


def limited(
    logger: logging.Logger,
    key: Hashable,
    message: str,
    *args: object,
    level: int = logging.WARNING,
    trace: BaseException | None = None,
) -> None:
    """Log one line, unless one with this key was logged lately. Keys must be few."""
    now = time.monotonic()
    with _lock:
        until, skipped = _recent.get((logger, key), (now, 0))
        if now < until:
            _recent[logger, key] = (until, skipped + 1)
            return
        if len(_recent) >= _MOST_KEYS:
            _recent.clear()
        _recent[logger, key] = (now + QUIET_SECONDS, 0)
    more = f" (and {skipped:,} more like it)" if skipped else ""
    line = one_line(message % args if args else message)
    logger.log(level, "%s%s", line, more, exc_info=trace)


def one_line(text: str) -> str:
    """The text as one short line that cannot steer a terminal or forge another line."""
    return printable(text[:_LONGEST_LINE]) + "..." * (len(text) > _LONGEST_LINE)
