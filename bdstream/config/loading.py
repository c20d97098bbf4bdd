"""The config file: read and checked, without opening anything that it names."""

import stat
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from types import UnionType
from typing import Any, get_args

from bdstream.config.access import Broker
from bdstream.config.cluster import Cluster
from bdstream.config.converting import check_keys, convert, keys_of, section, within
from bdstream.config.detection import resolve, resolve_detector
from bdstream.config.inputs import HttpInput, Input, PrometheusInput
from bdstream.config.limits import Limits
from bdstream.config.outputs import (
    Output,
    by_name,
)
from bdstream.config.sockets import Http, ZeroMQ
from bdstream.config.state import State
from bdstream.errors import InputError
from bdstream.feeds.settings import Feed, StreamSettings
from bdstream.incidents.holidays import check_holidays
from bdstream.incidents.localtime import zone_of
from bdstream.options import check_choice

DEFAULT_INPUT = "tcp://127.0.0.1:29465"
DEFAULT_OUTPUT = "tcp://127.0.0.1:29466"

_LARGEST_FILE = 16 << 20
_TABLES = ("http", "state", "limits", "input", "output", "detector", "streams", "cluster")


@dataclass(frozen=True)
class Config:
    http: Http
    state: State
    limits: Limits
    input: list[Input]
    feeds: list[Feed]  # How each input's messages are decoded.
    output: list[Output]
    streams: dict[str, StreamSettings]
    undeclared: StreamSettings
    timezone: str | None
    zone: tzinfo
    holidays: str | None
    cluster: Cluster | None

    def settings_of(self, stream: str) -> StreamSettings:
        return self.streams.get(stream, self.undeclared)


def load_config(path: Path | None) -> Config:
    if path is None:
        return parse_config({})
    with within(str(path)):
        try:
            with Path(path).open("rb") as file:
                data = file.read(_LARGEST_FILE + 1)
            if len(data) > _LARGEST_FILE:
                raise InputError(f"a config may have at most {_LARGEST_FILE >> 20} MiB")
            table = tomllib.loads(data.decode("utf-8-sig"))
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}") from None
        except UnicodeDecodeError:
            raise InputError("it is not UTF-8 text") from None
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"it is not valid TOML: {error}") from None
        return parse_config(table)


def load_again(path: Path | None) -> Config:
    """A pipe would now seem to hold an empty config, which is a valid one."""
    with suppress(OSError):
        if path is None or not stat.S_ISREG(path.stat().st_mode):
            raise InputError("it did not come from a file")
    return load_config(path)


def parse_config(table: dict[str, Any]) -> Config:
    check_keys(table, (*_TABLES, "timezone", "holidays"))
    inputs = _typed(table, "input", Input, DEFAULT_INPUT)
    if not inputs:
        raise InputError("input: the daemon needs at least one")
    transports, feeds = [], []
    for place, kind, given in inputs:
        with within(place):
            # What Prometheus answers has one format, and its queries are its map.
            of_feed = () if kind is PrometheusInput else keys_of(Feed)
            check_keys(given, ("type", *keys_of(kind), *of_feed))
        own = {key: value for key, value in given.items() if key in keys_of(kind)}
        transports.append(convert(own, kind, place))
        rest = {key: value for key, value in given.items() if key not in ("type", *own)}
        feeds.append(convert(rest, Feed, place))
    if sum(isinstance(one, HttpInput) for one in transports) > 1:
        raise InputError("input: one of type http is enough, since a request can name its format")
    asked = [one.stream for one in transports if isinstance(one, PrometheusInput)]
    if twice := next((stream for stream in asked if asked.count(stream) > 1), None):
        raise InputError(f"input: stream {twice!r} has two of type prometheus: join their queries")
    cluster = convert(table["cluster"], Cluster, "cluster") if "cluster" in table else None
    # Workers on one machine could not all bind the default output.
    outputs = _typed(({"output": []} if cluster else {}) | table, "output", Output, DEFAULT_OUTPUT)
    detector = table.get("detector", {})
    timezone = convert(table["timezone"], str, "timezone") if "timezone" in table else None
    zone = zone_of("UTC" if timezone is None else timezone)
    holidays = convert(table["holidays"], str, "holidays") if "holidays" in table else None
    if holidays is not None:
        check_holidays(holidays)
    with within("detector"):
        undeclared = resolve_detector(detector, timezone or "UTC", holidays)
    streams = {}
    for name, given in convert(table.get("streams", {}), dict, "streams").items():
        given = convert(given, dict, section("streams", name))
        with within(section("streams", name)):
            streams[name] = resolve(detector, given, timezone or "UTC", holidays)
    config = Config(
        http=convert(table.get("http", {}), Http, "http"),
        state=convert(table.get("state", {}), State, "state"),
        limits=convert(table.get("limits", {}), Limits, "limits"),
        input=transports,
        feeds=feeds,
        output=[convert(given, kind, place) for place, kind, given in outputs],
        streams=streams,
        undeclared=undeclared,
        timezone=timezone,
        zone=zone,
        holidays=holidays,
        cluster=cluster,
    )
    if cluster and config.state.forget_after is not None:
        raise InputError("state.forget_after: a cluster cannot forget streams")
    _check_binds(config)
    _check_client_ids(config)
    by_name(config.output)
    return config


def check_config(config: Config) -> list[str]:
    """Read every secret, key and certificate. Returns warnings about unprotected listeners."""
    parts: dict[str, Http | Cluster | Input | Output] = {"http": config.http}
    parts |= {"cluster": config.cluster} if config.cluster else {}
    for name, listed in ("input", config.input), ("output", config.output):
        parts |= {f"{name} {number}": part for number, part in enumerate(listed, 1)}
    for place, part in parts.items():
        with within(place):
            part.check()
    listeners = (part for part in parts.values() if isinstance(part, Http | ZeroMQ | Cluster))
    return [warning for listener in listeners if (warning := listener.exposure())]


def _typed(
    table: dict[str, Any], name: str, types: UnionType, default_bind: str
) -> list[tuple[str, Any, dict[str, Any]]]:
    """Each table of an array: where it is, the settings that its `type` asks for, and itself."""
    kinds = {kind.__struct_config__.tag: kind for kind in get_args(types)}
    listed = table.get(name, [{"type": "zeromq", "bind": default_bind}])
    if not isinstance(listed, list) or not all(isinstance(given, dict) for given in listed):
        raise InputError(f"{name}: write each one as [[{name}]], with double brackets")
    for number, given in enumerate(listed, 1):
        with within(f"{name} {number}"):
            if "type" not in given:
                raise InputError(f"the key 'type' is missing: one of {', '.join(kinds)}")
            check_choice("type", given["type"], list(kinds))
    return [(f"{name} {n}", kinds[given["type"]], given) for n, given in enumerate(listed, 1)]


def _check_binds(config: Config) -> None:
    binds = [s.bind for s in (*config.input, *config.output) if isinstance(s, ZeroMQ) and s.bind]
    binds.append(f"tcp://{config.http.listen}")
    for bind in binds:
        if binds.count(bind) > 1 and not bind.endswith((":*", ":0")):
            raise InputError(f"two sockets would listen on {bind}")


def _check_client_ids(config: Config) -> None:
    """Two clients with one id would keep throwing each other off the broker."""
    brokers = [part for part in (*config.input, *config.output) if isinstance(part, Broker)]
    clients = [(broker.address, broker.client_id) for broker in brokers if broker.client_id]
    for client in clients:
        if clients.count(client) > 1:
            raise InputError(f"two connections to one broker have the client_id {client[1]!r}")
