"""CURVE's key files, in ZeroMQ's certificate format."""

import os
from pathlib import Path

import zmq
from zmq.utils import z85

from bdstream.errors import InputError

_KEY_LENGTH = 40


def generate_keys(path: Path) -> tuple[Path, Path]:
    """Write a new pair as PATH.key and PATH.key_secret, in ZeroMQ's certificate format."""
    public_path, secret_path = Path(f"{path}.key"), Path(f"{path}.key_secret")
    for existing in filter(os.path.lexists, (public_path, secret_path)):
        raise InputError(f"{str(existing)!r} exists already: choose another name or remove it")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'metadata\ncurve\n    public-key = "{public}"\n'
    try:
        public_path.parent.mkdir(parents=True, exist_ok=True)
        # pyzmq's own writer would leave the secret readable by everyone.
        _create(secret_path, f'{text}    secret-key = "{secret}"\n', 0o600)
        _create(public_path, text, 0o644)
    except OSError as error:
        raise InputError(f"cannot write {str(secret_path)!r}: {error.strerror}") from None
    return public_path, secret_path


def public_key(path: Path) -> bytes:
    return _load(path)[0]


def key_pair(path: Path) -> tuple[bytes, bytes]:
    public, secret = _load(path)
    if secret is None:
        raise InputError(f"{str(path)!r} holds no secret key: give the .key_secret file")
    return public, secret


def allowed_keys(paths: list[str]) -> frozenset[bytes]:
    """The public keys in these files, and in the .key files of these folders."""
    files = [
        file
        for path in map(Path, paths)
        for file in (sorted(path.glob("*.key")) if path.is_dir() else [path])
    ]
    if not files:
        raise InputError(f"allow holds no key, so nobody could connect: {paths}")
    return frozenset(map(public_key, files))


def _create(path: Path, text: str, mode: int) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
        file.write(text)


def _load(path: Path) -> tuple[bytes, bytes | None]:
    from zmq.auth import load_certificate

    try:
        public, secret = load_certificate(path)
        for key in public, secret or public:
            if len(key) != _KEY_LENGTH or z85.encode(z85.decode(key)) != key:
                raise ValueError
    except OSError as error:
        cause = error.strerror or "no such file"
        raise InputError(f"cannot read the key {str(path)!r}: {cause}") from None
    except Exception:  # pyzmq's parser has no error of its own, and its text may quote the key.
        raise InputError(f"{str(path)!r} is not a key file: `bdstream keygen` makes one") from None
    return public, secret
