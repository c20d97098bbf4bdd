"""Reading a stored record, whose version is checked before anything else in it is."""

from typing import TypeVar

import msgspec

from bdstream.errors import InputError

# Of everything that is stored. Format 1 had no incidents, and format 2 no expected values.
FORMAT = 3


class Versioned(msgspec.Struct, frozen=True):
    format: int


Record = TypeVar("Record", bound=Versioned)


def decode(data: bytes, kind: type[Record], what: str) -> Record:
    """The record in some MessagePack. `what` names it in an error."""
    try:
        if (version := msgspec.msgpack.decode(data, type=Versioned).format) > FORMAT:
            raise InputError(f"{what} has the newer format {version}: upgrade bdstream")
        return msgspec.msgpack.decode(data, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{what} is damaged: {error}") from None
