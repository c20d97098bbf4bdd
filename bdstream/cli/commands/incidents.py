"""`bdstream incidents`: the incidents that a daemon or a cluster has stored."""

from argparse import Namespace

from bdstream.cli.printing import TablePrinter, incident_row
from bdstream.cli.stored import print_stored, read_stored
from bdstream.config.loading import load_config

_COLUMNS = ["began", "ended", "stream", "id", "status", "kind", "what"]


def run(arguments: Namespace) -> None:
    config = load_config(arguments.config)
    incidents = read_stored(arguments, config, "incidents", "open" if arguments.open else None)
    table = TablePrinter(_COLUMNS, {"began": f"began ({config.zone})"})
    print_stored(incidents, arguments, table, lambda i: [incident_row(i, config.zone)], "incident")
