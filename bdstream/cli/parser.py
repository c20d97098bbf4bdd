"""Every command and flag. Nothing slow is imported here, so that --help answers at once."""

import argparse
import math
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NoReturn

from bdstream import __version__
from bdstream.cli import values
from bdstream.cli.file_flags import add_file
from bdstream.errors import InputError

Parser = argparse.ArgumentParser

_PER_CHANNEL: dict[str, Any] = {"type": values.per_channel, "action": "extend"}
_RUNNING = "the running daemon's or cluster's config, which says how to reach it"


class Default(str):
    """A flag's value that nobody gave, so that a config's may take its place."""


class _Parser(Parser):
    """Tells a mistake in one line, and takes no abbreviation that a later flag could break."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.removeprefix('argument ')} (see {self.prog} --help)")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        arguments, unknown = super().parse_known_args(args, namespace)
        for word in unknown:
            flags = [flag for action in self._actions for flag in action.option_strings]
            near = get_close_matches(word.partition("=")[0], flags, 1) if word[:1] == "-" else []
            self.error(f"unknown argument {word!r}" + "".join(f": did you mean {n}?" for n in near))
        return arguments, unknown


def build_parser() -> Parser:
    parser = _Parser(
        prog="bdstream",
        description="Say when sensor feeds change, in which channels, and which change together.",
        epilog="Start with `bdstream demo`. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"bdstream {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")

    def command(name: str, job: str) -> Parser:
        return commands.add_parser(name, help=job, description=f"{job[0].upper()}{job[1:]}.")

    demo = command("demo", "run the daemon on a simulated house")
    _add_config(demo, "a config for listeners and outputs; the demo never uses its state")
    demo.add_argument(
        "--speed", type=values.positive, default=20.0, metavar="N", help="minutes a second (20)"
    )

    _add_config(command("run", "run the daemon"), "a TOML config; none is needed")
    _add_member(command("gateway", "pass the inputs on to a cluster's NATS JetStream"))
    _add_worker(command("worker", "detect in a share of a cluster's streams"))
    check = command("check", "validate a config")
    _add_config(check, "the TOML config", required=True)
    check.add_argument(
        "--send-test", action="store_true", help="send a trial message to each notify output"
    )
    listen = command("listen", "show what the inputs bring, and what becomes of it")
    _add_config(listen, "the TOML config; without one, the default input")
    listen.add_argument(
        "--for", dest="length", default="30s", metavar="TIME", help="how long to listen (30s)"
    )
    _add_replay(command("replay", "send a recording to a daemon, with its own times"))
    _add_analysis(command("detect", "find the changes in a whole file"), is_stream=False)
    _add_analysis(command("backtest", "show what the daemon would say of a file"), is_stream=True)
    incidents = command("incidents", "list the incidents that a daemon or a cluster has stored")
    _add_stored(incidents)
    incidents.add_argument("--open", action="store_true", help="only those that are open")
    _add_stored(command("events", "list the changes that a daemon or a cluster has stored"))

    accept = command("accept", "say that an open incident is normal")
    accept.add_argument("id", metavar="ID", help="as `bdstream incidents --open` lists it")
    _add_config(accept, _RUNNING)
    _add_mute(command("mute", "open no incidents and learn nothing for a while"))
    _add_learn(command("learn", "teach a running daemon a stream's past"))
    _add_subject(command("forget", "retire a stream or a channel; its stored events stay"))

    backup = command("backup", "copy a daemon's state, also while it runs")
    backup.add_argument(
        "directory", type=Path, metavar="DIRECTORY", help="it becomes a state directory"
    )
    _add_config(backup, "the daemon's config, which says where its state is")

    keygen = command("keygen", "make a key pair for ZeroMQ's CURVE")
    keygen.add_argument(
        "name", type=Path, metavar="NAME", help="writes NAME.key and NAME.key_secret"
    )
    return parser


def _add_config(parser: Parser, purpose: str, required: bool = False) -> None:
    parser.add_argument(
        "-c", "--config", type=Path, metavar="FILE", required=required, help=purpose
    )


def _add_member(parser: Parser) -> None:
    _add_config(parser, "a TOML config with a [cluster] table", required=True)
    parser.add_argument("--listen", metavar="HOST:PORT", help="for HTTP, instead of http.listen")


def _add_worker(parser: Parser) -> None:
    _add_member(parser)
    add = parser.add_argument
    add("--number", type=int, required=True, metavar="I", help="this worker's number, from 0")
    add("--of", type=int, required=True, metavar="N", help="how many workers there are")


def _add_stored(parser: Parser) -> None:
    _add_config(parser, "the daemon's config, which says where its state is")
    add = parser.add_argument
    add("--stream", metavar="NAME", help="only this stream")
    add("--since", metavar="TIME", help="ISO 8601, Unix seconds, or a time ago such as 2h")
    add("--follow", action="store_true", help="go on, and print what is stored or revised next")
    add("--json", action="store_true", help="one JSON object a line")


def _add_subject(parser: Parser) -> None:
    add = parser.add_argument
    add("stream", metavar="STREAM")
    add("channel", metavar="CHANNEL", nargs="?", help="default: all of the stream's")
    _add_config(parser, _RUNNING)


def _add_mute(parser: Parser) -> None:
    _add_subject(parser)
    add = parser.add_argument
    add("--for", dest="length", required=True, metavar="TIME", help="such as 14d; 0 ends it")


def _add_learn(parser: Parser) -> None:
    parser.add_argument("--stream", metavar="NAME", help="default: the file's stem")
    _add_config(parser, _RUNNING)
    parser.add_argument(
        "--kind",
        **_PER_CHANNEL,
        metavar="[NAME=]KIND",
        help="of a column, where the config's is not the file's: gauge, counter, ...",
    )
    # The past is watched as the stream will be.
    unset = "plot budget alpha noise min_shift watch requires configurations window hop seed period"
    parser.set_defaults(**dict.fromkeys(unset.split()), incidents=False, causes=None, holidays=None)
    add_file(parser)


def _add_replay(parser: Parser) -> None:
    add = parser.add_argument
    purpose = "default: the config's input, or %(default)s"
    add("--to", default=Default("tcp://127.0.0.1:29465"), metavar="ENDPOINT", help=purpose)
    _add_config(parser, "the daemon's config, to reach it and to ask how far the stream has come")
    add("--stream", metavar="NAME", help="default: the file's stem")
    add(
        "--speed",
        type=values.speed,
        default=math.inf,
        metavar="N|max",
        help="N times real time, or as fast as the daemon takes rows (the default)",
    )
    add("--server-key", type=Path, metavar="FILE", help="for CURVE: the daemon's public key")
    add("--key", type=Path, metavar="FILE", help="for CURVE: this sender's secret key")
    add_file(parser)


def _add_analysis(parser: Parser, is_stream: bool) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="one record a line" if is_stream else "one JSON object")
    add("--plot", type=Path, metavar="IMAGE", help="draw the result as PNG, SVG or PDF")
    if is_stream:
        add("--incidents", action="store_true", help="list what is news, and not every change")
        add("--budget", type=values.positive, metavar="N", help="ordinary incidents in 30 days (3)")
        add(
            "--causes",
            type=values.names,
            action="extend",
            metavar="A,B",
            help="channels that explain the others, such as the weather",
        )
        add("--holidays", metavar="CODE", help="whose public holidays apply, such as FR or DE-BY")
    else:
        parser.set_defaults(incidents=False, budget=None, causes=None, holidays=None)
    _add_config(parser, "take settings from a daemon's config; flags override them")
    add("--stream", metavar="NAME", help="the config's stream (default: the file's stem)")

    add = parser.add_argument_group("detection").add_argument
    add("--alpha", type=float, metavar="A", help="below 1/e; higher finds more, true and false")
    add("--noise", choices=["auto", "independent"], help="auto learns how each channel wanders")
    add("--min-shift", **_PER_CHANNEL, metavar="[NAME=]SIZE", help="report no smaller shift")
    add("--watch", **_PER_CHANNEL, metavar="[NAME=]KIND", help="level, spread or slope")
    add("--requires", **_PER_CHANNEL, metavar="A=B", help="A never changes without B")
    add(
        "--configurations",
        type=values.name_sets,
        action="extend",
        metavar="A,B",
        help="a set of channels that may change at once; give the flag for each such set",
    )
    if is_stream:
        add("--window", type=int, metavar="ROWS", help="how many rows the detector holds")
        add("--hop", type=int, metavar="ROWS", help="how many rows pass between two looks")
    else:
        add("--sampler", choices=["fast", "pseudo", "blocked"], help="fast, or the paper's own")
        parser.set_defaults(window=None, hop=None)
        add("--sweeps", type=int, metavar="N", help="passes of the sampler")
    add("--seed", type=int, metavar="N", help="the same seed gives the same result")

    add = parser.add_argument_group("channels").add_argument
    add("--period", metavar="TIME", help="put the readings on a grid, such as 10s or 1h")
    add(
        "--kind",
        **_PER_CHANNEL,
        metavar="[NAME=]KIND",
        help="gauge, counter, signed_total, on_off or angle",
    )
    add_file(parser)
