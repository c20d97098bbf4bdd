"""`bdstream check`: validate a config, and the secrets and keys that it names."""

from argparse import Namespace

from bdstream.cli.terminal import printable, say
from bdstream.daemon.config import check_config, load_config


def run(arguments: Namespace) -> None:
    for warning in check_config(load_config(arguments.config)):
        say(f"warning: {warning}")
    print(printable(f"{arguments.config} is valid"))
