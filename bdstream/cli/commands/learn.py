"""`bdstream learn`: teach a running daemon or cluster a stream's past."""

import secrets
import time
from argparse import Namespace
from collections import deque

import numpy as np

from bdstream.arrays import Rows
from bdstream.cli.analysis import Analysis
from bdstream.cli.ordering import append, post, wait_for_start
from bdstream.cli.terminal import say
from bdstream.errors import InputError
from bdstream.feeds.stamps import DAY, EARLIEST
from bdstream.files.report import listed
from bdstream.incidents.lessons import REMEMBERED, parts_of
from bdstream.wording import duration, plural, printable


def run(arguments: Namespace) -> None:
    with Analysis(arguments) as analysis:
        if not analysis.recording.timed:
            raise InputError("the file has no times, so it cannot be placed in a stream's past")
        rows, advice = _remembered_rows(analysis), analysis.advice()
    for line in advice:
        say(line)
    config, stream, channels = analysis.config, analysis.stream, analysis.channels
    if lacking := [name for name in config.settings_of(stream).news.causes if name not in channels]:
        say(f"warning: the file lacks {listed(lacking)}, so its past is learned without that cause")
    parts = parts_of(rows, channels, secrets.token_hex(8))
    seen: dict[str, list[str]] = {"channels": [], "live": []}
    if config.cluster is None:
        wait_for_start(config.http)
        for part in parts:
            seen = post(config.http, "/private/learn", (stream, part), is_binary=True)
    else:
        append(config.cluster, stream, parts)
    past = f"{plural(len(rows.times), 'row')} over {duration(float(np.ptp(rows.times)))}"
    print(printable(f"{stream} learns {past}, of {listed(channels)}"))
    if seen["live"] and not seen["channels"]:
        say(f"warning: {stream!r} is not reporting, unlike {listed(seen['live'])}: see --stream")
    elif seen["channels"] and (absent := [n for n in channels if n not in seen["channels"]]):
        say(
            f"warning: the stream has {listed(seen['channels'])}, but not {listed(absent)}: "
            "a column is learned for the channel of exactly its name"
        )


def _remembered_rows(analysis: Analysis) -> Rows:
    """What is older would be forgotten again, and times that a daemon rejects are left out."""
    kept: deque[Rows] = deque()
    for rows in analysis.aligned():
        sane = (rows.times >= EARLIEST) & (rows.times <= time.time() + DAY)
        if sane.any():
            kept.append(Rows(rows.times[sane], rows.values[sane]))
            while kept[0].times.max() < kept[-1].times.max() - REMEMBERED:
                kept.popleft()
    if not kept:
        raise InputError("the file has only times before 1980, or more than a day ahead")
    times, values = (np.concatenate([rows[part] for rows in kept]) for part in range(2))
    # A year of a fast feed is large, so it is not held three times.
    kept.clear()
    is_recent = times >= times.max() - REMEMBERED
    return Rows(times[is_recent], values[is_recent])
