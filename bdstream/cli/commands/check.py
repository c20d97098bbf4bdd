"""`bdstream check`: validate a config, and the secrets and keys that it names."""

from argparse import Namespace
from importlib import import_module

from bdstream.cli.terminal import say
from bdstream.config.loading import check_config, load_config
from bdstream.wording import printable


def run(arguments: Namespace) -> None:
    config = load_config(arguments.config)
    for warning in check_config(config):
        say(f"warning: {warning}")
    if config.cluster is not None:
        import_module("bdstream.cluster.link")  # It says so if nats-py is missing.
    print(printable(f"{arguments.config} is valid"))
