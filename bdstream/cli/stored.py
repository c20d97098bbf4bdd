"""What `events` and `incidents` share: reading a daemon's store, or a cluster's logs."""

import re
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import datetime, tzinfo

from bdstream.cli.printing import TablePrinter, print_json
from bdstream.cli.terminal import say
from bdstream.config.loading import Config
from bdstream.errors import InputError
from bdstream.feeds.settings import seconds
from bdstream.records import Selection, Topic
from bdstream.store.event_log import open_log
from bdstream.wording import Fields


def read_stored(
    arguments: Namespace, config: Config, topic: Topic, status: str | None = None
) -> Iterator[Fields]:
    since = None if arguments.since is None else _moment(arguments.since, config.zone)
    wanted = Selection(arguments.stream, since, status)
    if config.cluster is None:
        return open_log(config.state.directory, topic).read(wanted, arguments.follow)
    from bdstream.cluster.event_subjects import read_news

    return read_news(config.cluster, topic, wanted, arguments.follow)


def print_stored(
    found: Iterable[Fields],
    arguments: Namespace,
    table: TablePrinter,
    rows_of: Callable[[Fields], list[dict[str, str]]],
    noun: str,
) -> None:
    if arguments.json or arguments.follow:
        for fields in found:
            if arguments.json:
                print_json(fields)
            else:
                table.print(rows_of(fields))
            sys.stdout.flush()
    elif rows := [row for fields in found for row in rows_of(fields)]:
        table.print(rows)
    else:
        say(f"No stored {noun} matches.")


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
