"""`bdstream keygen`: a CURVE key pair."""

from argparse import Namespace

from bdstream.cli.terminal import printable
from bdstream.daemon.curve import generate_keys


def run(arguments: Namespace) -> None:
    public, secret = generate_keys(arguments.name)
    print(printable(f"{public}: the public key, for the other side"))
    print(printable(f"{secret}: the secret key, which stays here"))
