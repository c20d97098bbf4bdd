"""The public surface as lines of text, read off the running product.

A line states one thing that a user's program, config or query may rely on.
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import re
from pathlib import Path

import msgspec
from prometheus_client.parser import text_string_to_metric_families

import bdstream
import bdstream.drift
from bdstream.cli import main
from bdstream.cli.parser import build_parser
from bdstream.config.loading import parse_config
from bdstream.feeds.settings import ChannelSettings, Feed
from bdstream.options import Options
from tests import signals
from tests.receivers import HttpReceiver
from tests.release import incident_scenes
from tests.servers import Daemon, free_port, wait_until

RELEASED = Path(__file__).with_name("saved") / "surface.txt"
DEPLOY = Path(__file__).parents[2] / "deploy"

# The least that a table of each type needs.
INPUTS = {
    "zeromq": {"bind": "ipc://in"},
    "mqtt": {"url": "mqtt://127.0.0.1", "topics": ["#"]},
    "http": {},
    "prometheus": {"url": "http://127.0.0.1", "stream": "s", "queries": {"a": "up"}},
}
OUTPUTS = {
    "zeromq": {"bind": "ipc://out"},
    "mqtt": {"url": "mqtt://127.0.0.1"},
    "webhook": {"url": "http://127.0.0.1"},
    "grafana": {"url": "http://127.0.0.1"},
    "notify": {"urls": [{"env": "NOTIFY_URL"}]},
}
ROUTES = (
    "/",
    "/metrics",
    "/-/ready",
    "/-/healthy",
    "/api/events",
    "/api/incidents?stream=house&status=open&since=0&limit=5&after=0",
    "/api/events?stream=house&since=0&limit=5&after=0",
)


def everything(folder):
    parts = (
        python(),
        commands(),
        config(),
        rules(),
        printed(folder),
        daemon(folder),
        cluster(folder),
    )
    return {line for part in parts for line in part}


def python():
    detector = bdstream.StreamDetector(["a"])
    drift = bdstream.drift.BernoulliDetector()
    instances = [detector, detector.dependencies, drift, bdstream.Monitor(["a"])]
    for instance in instances:
        own = {*vars(instance), *vars(type(instance))}
        own |= {"drift_detected", "warning_detected"} & {*dir(instance)}
        for name in (name for name in own if not name.startswith("_")):
            yield from _callable(f"{type(instance).__name__}.{name}", getattr(instance, name))
    public = {name: getattr(bdstream, name) for name in bdstream.__all__}
    for name, value in (public | {"drift.BernoulliDetector": type(drift)}).items():
        if dataclasses.is_dataclass(value):
            yield from (f"python {name}.{field.name}" for field in dataclasses.fields(value))
        if isinstance(value, type):
            yield from (f"python {name} is a {base.__name__}" for base in value.__bases__)
        yield from _callable(name, None if name in ("InputError", "Dependencies") else value)


def _callable(name, value):
    yield f"python {name}"
    if not callable(value):
        return
    parameters = inspect.signature(value).parameters.values()
    yield f"python {name} needs {[p.name for p in parameters if p.default is p.empty]}"
    for place, parameter in enumerate(parameters):
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"python {name}({parameter.name}{default})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"python {name}({parameter.name}) at {place}"


def commands(parser=None):
    parser = parser or build_parser()
    needed = [action.option_strings or action.dest for action in parser._actions if action.required]
    yield f"command {parser.prog} needs {needed}"
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from commands(command)
            continue
        for flag in action.option_strings or [action.metavar]:
            yield f"command {parser.prog} {flag}{'' if action.nargs == 0 else ' VALUE'}"
            yield from (f"command {parser.prog} {flag} {choice}" for choice in action.choices or ())
            if action.default not in (None, False, argparse.SUPPRESS):
                yield f"command {parser.prog} {flag} is {action.default} by default"


def config():
    yield from _keys("", lambda table: table)
    yield from _keys("detector.", lambda table: {"detector": table})
    yield from _keys("streams.NAME.", lambda table: {"streams": {"s": table}})
    channel = "streams.NAME.channels.NAME."
    yield from _keys(channel, lambda table: {"streams": {"s": {"channels": {"c": table}}}})
    parsed = parse_config({"cluster": {"servers": ["nats://127.0.0.1"]}})
    tables = {f"{name}.": type(getattr(parsed, name)) for name in ("http", "state", "limits")}
    tables |= {"cluster.": type(parsed.cluster), "detector.": Options, channel: ChannelSettings}
    tables["input."] = Feed
    for side, kinds in ("input", INPUTS), ("output", OUTPUTS):
        yield f"config {side} is {getattr(parse_config({}), side)[0].bind} by default"
        for kind, least in kinds.items():
            (settings,) = getattr(parse_config({side: [{"type": kind} | least]}), side)
            tables[f"{side}.{kind}."] = type(settings)
    for place, kind in tables.items():
        yield from _settings(place, msgspec.inspect.type_info(kind))


def _keys(place, around):
    """Those of a table that is read key by key, from the answer to one that it does not know."""
    try:
        parse_config(around({"?": 0}))
    except bdstream.InputError as error:
        keys = re.search(r"the keys are (.*)\)", str(error))[1]
        yield from (f"config {place}{key}" for key in keys.split(", "))


def _settings(place, kind):
    key, types = place.rstrip("."), msgspec.inspect
    if isinstance(kind, types.StructType):
        yield f"config {key} needs {[field.encode_name for field in kind.fields if field.required]}"
        for field in kind.fields:
            if field.default not in (None, msgspec.NODEFAULT):
                yield f"config {place}{field.encode_name} is {field.default!r} by default"
            yield from _settings(f"{place}{field.encode_name}.", field.type)
    elif isinstance(kind, types.UnionType):
        for member in kind.types:
            yield from _settings(place, member)
    elif isinstance(kind, types.ListType):
        yield from _settings(f"{key}[].", kind.item_type)
    elif isinstance(kind, types.DictType):
        yield from _settings(f"{place}NAME.", kind.value_type)
    elif isinstance(kind, types.LiteralType):
        yield from (f"config {key} = {value!r}" for value in kind.values)
    elif not isinstance(kind, types.NoneType):
        yield f"config {key}: {type(kind).__name__.removesuffix('Type').lower()}"


def rules():
    for path in DEPLOY.rglob("*.yml"):
        found = re.findall(r"^ *- (alert|record): (\S+)", path.read_text(), re.M)
        yield from (f"rule {kind} {name}" for kind, name in found)


def printed(folder):
    path = folder / "house.csv"
    rows = (f"{signals.START + n},{a},{b}" for n, (a, b) in enumerate(signals.rows(400)))
    path.write_text("\n".join(["time,a,b", *rows]))
    for command in "detect", "backtest":
        yield from _json(command, _run(command, path, "--json"))


def _run(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(list(map(str, words))) == 0
    return json.loads(out.getvalue().splitlines()[-1])


def daemon(folder):
    toml = """
    input = [{ type = "zeromq", bind = "{input}" }, { type = "zeromq", connect = "AWAY" }]
    output = [{ type = "zeromq", bind = "{output}" }, { type = "webhook", url = "HOOK" }]
    """
    with HttpReceiver() as receiver:
        toml = toml.replace("AWAY", f"tcp://127.0.0.1:{free_port()}").replace("HOOK", receiver.url)
        with Daemon(folder / "daemon", toml) as running:
            subscriber = running.subscribe()
            running.send(signals.batches(signals.messages("house", 600)))
            running.wait_for_samples("house", 600)
            request = wait_until(lambda: receiver.requests, "the webhook")[0]
            yield from _json("webhook", request.body)
            yield from (f"webhook header {name}" for name in request.headers)
            topic, body = subscriber.recv_multipart()
            yield f"zeromq topic {topic}"
            yield from _json("zeromq", json.loads(body))
            yield from _json("events", _run("events", "--json", "-c", running.config_path))
            for route in ROUTES:
                yield f"route {route} answers {running.get(route)[0]}"
            for route in "/api/events", "/api/events?limit=none":
                yield from _json(route, json.loads(running.get(route)[1]))
            yield from _incident(running)
            yield from _metrics("daemon", running)


def _incident(running):
    rows = incident_scenes.SAVED_ROWS["cellar"]
    running.send(incident_scenes.messages("cellar", incident_scenes.columns("cellar"), 0, rows))
    running.wait_for_samples("cellar", rows)
    yield from _json("/api/incidents", json.loads(running.get("/api/incidents")[1]))


def cluster(folder):
    from tests.cluster.rig import Rig, ready, taken

    with Rig(folder) as rig:
        rig.nats()
        gateway, worker = ready(rig.gateway(), rig.worker())
        gateway.send(signals.batches(signals.messages("house", 600)))
        taken([worker], 600)
        yield from _json("jetstream", rig.events()["house"][0])
        for log in "bdstream-events", "bdstream-readings-0":
            yield from (f"subject {subject} in {log}" for subject in rig.info(log).config.subjects)
        yield from _metrics("gateway", gateway)
        yield from _metrics("worker", worker)


def _metrics(role, process):
    for family in text_string_to_metric_families(process.get("/metrics")[1].decode()):
        for sample in family.samples if family.name.startswith("bdstream_") else ():
            yield f"metric of a {role}: {family.type} {sample.name}{sorted(sample.labels)}"
            for label in sample.labels.keys() & {"reason", "direction", "le"}:
                yield f"metric of a {role}: {sample.name} with {label}={sample.labels[label]}"


def _json(place, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _json(f"{place}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from _json(f"{place}[]", item)
    else:
        kind = "number" if isinstance(value, int | float) else type(value).__name__
        yield f"json {place}: {kind}"
