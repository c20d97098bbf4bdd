"""`bdstream run`: the daemon."""

from argparse import Namespace

from bdstream.cli.terminal import start_logging
from bdstream.daemon.config import load_config


def run(arguments: Namespace) -> None:
    config = load_config(arguments.config)
    start_logging()
    # A mistake in the config is told before the slow imports.
    from bdstream.daemon.service import run as run_daemon

    run_daemon(config)
