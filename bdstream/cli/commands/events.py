"""`bdstream events`: the changes that a daemon or a cluster has stored."""

import re
import sys
import time
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, tzinfo

from bdstream.cli.printing import TablePrinter, change_rows, print_json
from bdstream.cli.terminal import say
from bdstream.config.loading import load_config
from bdstream.errors import InputError
from bdstream.feeds.settings import seconds
from bdstream.store.event_log import read_events
from bdstream.wording import Fields

_COLUMNS = ["time", "stream", "status", "probability", "channel", "before", "after", "shift"]


def run(arguments: Namespace) -> None:
    config = load_config(arguments.config)
    since = None if arguments.since is None else _moment(arguments.since, config.zone)
    events: Iterable[Fields]
    if config.cluster is None:
        events = read_events(config.state.directory, arguments.stream, since, arguments.follow)
    else:
        from bdstream.cluster import event_subjects as jetstream

        events = jetstream.read_events(config.cluster, arguments.stream, since, arguments.follow)
    _print_events(events, arguments.json, arguments.follow)


def _print_events(events: Iterable[Fields], as_json: bool, follow: bool) -> None:
    table = TablePrinter(_COLUMNS, {"time": "time (UTC)"})
    if as_json or follow:
        for event in events:
            if as_json:
                print_json(event)
            else:
                table.print(change_rows(event, UTC, has_fractions=False))
            sys.stdout.flush()
    elif rows := [row for event in events for row in change_rows(event, UTC, False)]:
        table.print(rows)
    else:
        say("No stored change matches.")


def _moment(text: str, zone: tzinfo) -> float:
    """Unix seconds, ISO 8601, or a time ago such as 2h."""
    if text[-1:].isalpha():
        with suppress(InputError):
            return time.time() - seconds(text)
    try:
        moment = datetime.fromisoformat(text + "-01-01" if re.fullmatch(r"\d{4}", text) else text)
    except ValueError:
        moment = None
    # Some Unix times also pass for ISO 8601 without its hyphens.
    if re.fullmatch(r"\d+(\.\d+)?", text) and (moment is None or len(text) > 8):
        return float(text)
    if moment is None:
        raise InputError(
            f"--since {text!r} is not a time: give one such as 2026-01-31T08:00, "
            "Unix seconds, or a time ago such as 2h"
        )
    return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
