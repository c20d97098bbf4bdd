"""Which part of a changed config a running process can take, and which waits for a restart."""

import dataclasses
from collections.abc import Collection, Iterable
from typing import NamedTuple

from msgspec.structs import asdict, replace

from bdstream.config.inputs import MqttInput
from bdstream.config.loading import Config
from bdstream.config.outputs import MqttOutput, ZeroMQOutput

# What the inputs are opened with.
_OF_INPUTS = ("input", "limits.message_bytes", "limits.queued_readings")
_FIXED_IN_A_DAEMON = ("http.listen", "state.directory", *_OF_INPUTS)
_CERTIFICATE = ("http.certificate", "http.key")
_LIVE_IN_A_CLUSTER = ("http.hosts", "http.token", *_CERTIFICATE)

# These tables are compared key by key, and the others whole, by their fields of `Config`.
_BY_KEY = ("http", "state", "limits")
_WHOLE = {
    "timezone": ("timezone", "zone"),
    "holidays": ("holidays",),
    "input": ("input", "feeds"),
    "output": ("output",),
    "detector": ("undeclared",),
    "streams": ("streams",),
    "cluster": ("cluster",),
}


class Plan(NamedTuple):
    config: Config  # to run with from now on
    waiting: list[str]  # the changed keys that need a restart


def for_daemon(started: Config, running: Config, new: Config) -> Plan:
    fixed = [*_FIXED_IN_A_DAEMON, *_fixed_tls(running, new)]
    if _would_be_heard(started, new) or _needs_a_bound_port(running, new):
        fixed.append("output")
    if new.input == running.input:  # Then only formats and maps can differ.
        fixed.remove("input")
    waiting = [key for key in differences(running, new) if key in fixed]
    return Plan(_keeping(running, new, waiting), waiting)


def for_member(_: Config, running: Config, new: Config) -> Plan:
    """A replacement replays the log, so a worker's settings may change only at a checkpoint."""
    live = {*_LIVE_IN_A_CLUSTER} - {*_fixed_tls(running, new)}
    live |= {"input"} if new.input == running.input else set()
    waiting = [key for key in differences(running, new) if key not in live]
    return Plan(_keeping(running, new, waiting), waiting)


def differences(old: Config, new: Config) -> list[str]:
    """The keys and tables that differ, as the config file names them."""
    keys = [
        f"{table}.{key}"
        for table in _BY_KEY
        for key, value in asdict(getattr(old, table)).items()
        if value != getattr(getattr(new, table), key)
    ]
    return keys + [
        table
        for table, fields in _WHOLE.items()
        if any(getattr(old, field) != getattr(new, field) for field in fields)
    ]


def _keeping(old: Config, new: Config, keys: Collection[str]) -> Config:
    """The new config, with the old values of these keys."""
    parts = {field: getattr(old, field) for key in keys for field in _WHOLE.get(key, ())}
    for table in _BY_KEY:
        kept = {k: v for k, v in asdict(getattr(old, table)).items() if f"{table}.{k}" in keys}
        parts[table] = replace(getattr(new, table), **kept)
    return dataclasses.replace(new, **parts)


def _fixed_tls(running: Config, new: Config) -> Iterable[str]:
    """A listener can change its certificate, but not its protocol."""
    is_same = (running.http.certificate is None) == (new.http.certificate is None)
    return () if is_same else _CERTIFICATE


def _would_be_heard(started: Config, new: Config) -> bool:
    """Whether an MQTT input would take a new output's messages for readings."""
    ignored, published = (
        {topic for one in config.output if isinstance(one, MqttOutput) for topic in one.own_topics}
        for config in (started, new)
    )
    filters = [topic for one in started.input if isinstance(one, MqttInput) for topic in one.topics]
    return any(_may_match(wanted, prefix) for wanted in filters for prefix in published - ignored)


def _may_match(topic_filter: str, prefix: str) -> bool:
    levels = zip(topic_filter.split("/"), prefix.rstrip("/").split("/"), strict=False)
    return all(wanted in ("+", "#", level) for wanted, level in levels)


def _needs_a_bound_port(running: Config, new: Config) -> bool:
    """New sockets are opened before old ones are closed, so that a failure changes nothing."""
    bound, wanted = (
        {
            one.bind.rpartition(":")[2]: (one.bind, one.curve)
            for one in config.output
            if isinstance(one, ZeroMQOutput) and one.bind
        }
        for config in (running, new)
    )
    return any(bound.get(port, socket) != socket for port, socket in wanted.items())
