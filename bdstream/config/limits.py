"""Bounds on what senders can make the daemon hold. All lie well above real use."""

import msgspec

from bdstream.options import check_whole


class Limits(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    message_bytes: int = 8 << 20
    nesting: int = 32
    name_length: int = 256
    streams: int = 10_000
    channels: int = 1024
    memory_bytes: int = 2 << 30
    queued_readings: int = 100_000
    series: int = 250_000
    pairs: int = 256

    def __post_init__(self) -> None:
        for key, value in msgspec.structs.asdict(self).items():
            # Python's own stack would give way before a deeper limit was reached.
            check_whole(key, value, 1, 200 if key == "nesting" else 2**60)
