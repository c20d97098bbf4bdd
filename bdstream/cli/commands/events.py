"""`bdstream events`: the changes that a daemon or a cluster has stored."""

from argparse import Namespace
from datetime import UTC

from bdstream.cli.printing import TablePrinter, change_rows
from bdstream.cli.stored import print_stored, read_stored
from bdstream.config.loading import load_config

_COLUMNS = ["time", "stream", "status", "probability", "channel", "before", "after", "shift"]


def run(arguments: Namespace) -> None:
    events = read_stored(arguments, load_config(arguments.config), "events")
    table = TablePrinter(_COLUMNS, {"time": "time (UTC)"})
    print_stored(events, arguments, table, lambda event: change_rows(event, UTC, False), "change")
