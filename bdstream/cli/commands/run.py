"""`bdstream run`: the daemon."""

from argparse import Namespace

from bdstream.cli.terminal import start_logging
from bdstream.config.loading import load_config
from bdstream.errors import InputError


def run(arguments: Namespace) -> None:
    config = load_config(arguments.config)
    if config.cluster is not None:
        raise InputError(
            f"{arguments.config} has a [cluster] table: "
            "run `bdstream gateway` and `bdstream worker` with it, or take the table out"
        )
    start_logging()
    # A mistake in the config is told before the slow imports.
    from bdstream.daemon.service import run as run_daemon

    run_daemon(config)
