"""The `[[input]]` tables."""

from typing import Literal

import msgspec

from bdstream.config.access import Broker
from bdstream.config.sockets import ZeroMQ
from bdstream.errors import InputError


class ZeroMQInput(ZeroMQ, frozen=True, kw_only=True, tag_field="type", tag="zeromq"):
    socket: Literal["pull", "sub"] = "pull"
    topics: list[str] = msgspec.field(default_factory=list)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.topics and self.socket != "sub":
            raise InputError('topics needs socket = "sub"')


class MqttInput(Broker, frozen=True, kw_only=True, tag_field="type", tag="mqtt"):
    topics: list[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.topics:
            raise InputError('topics must list at least one filter, such as "tele/#"')
        for topic in self.topics:
            *levels, last = topic.split("/")
            plain = [level for level in [*levels, "" if last == "#" else last] if level != "+"]
            if not topic or not topic.isprintable() or any("+" in p or "#" in p for p in plain):
                raise InputError(f"topics holds {topic!r}, which is not an MQTT topic filter")


# Every type of input. Each is known in the config by its tag.
Input = ZeroMQInput | MqttInput
