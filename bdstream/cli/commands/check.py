"""`bdstream check`: validate a config, and the secrets and keys that it names."""

from argparse import Namespace
from importlib import import_module

from bdstream.cli.terminal import say
from bdstream.config.loading import Config, check_config, load_config
from bdstream.errors import InputError
from bdstream.wording import printable


def run(arguments: Namespace) -> None:
    config = load_config(arguments.config)
    for warning in check_config(config):
        say(f"warning: {warning}")
    if config.cluster is not None:
        import_module("bdstream.cluster.link")  # It says so if nats-py is missing.
    print(printable(f"{arguments.config} is valid"))
    if arguments.send_test:
        _send_test(config)


def _send_test(config: Config) -> None:
    from bdstream.outputs.trial import send_trials

    tried, failures = 0, []
    for place, failure in send_trials(config):
        tried += 1
        if failure is None:
            print(printable(f"sent a trial message to {place}"))
        else:
            failures.append(f"{place}: {failure}")
    if failures or not tried:
        raise InputError("; ".join(failures) or '--send-test needs an output of type = "notify"')
