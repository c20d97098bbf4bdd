"""`bdstream keygen`: a CURVE key pair."""

from argparse import Namespace

from bdstream.config.keys import generate_keys
from bdstream.wording import printable


def run(arguments: Namespace) -> None:
    public, secret = generate_keys(arguments.name)
    print(printable(f"{public}: the public key, for the other side"))
    print(printable(f"{secret}: the secret key, which stays here"))
