"""The command line: `main` parses the flags, runs a command, and reports its mistakes."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module

from bdstream.cli.parser import build_parser
from bdstream.cli.terminal import say
from bdstream.errors import InputError
from bdstream.runtime.process import ending_at_signals

SERVICES = ("run", "gateway", "worker")
USERS_MISTAKE = 2
# As a shell reports an end by SIGINT and by SIGPIPE.
INTERRUPTED, PIPE_CLOSED = 130, 141

_LESS_MEMORY = {
    "detect": "take fewer channels with --columns, or use backtest",
    "backtest": "take fewer channels with --columns, or a shorter --window",
}


def main(argv: Sequence[str] | None = None) -> int:
    command = None
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            parser = build_parser()
            arguments = parser.parse_args(argv)
            if (command := arguments.command) is None:
                parser.print_help()
            else:
                with ending_at_signals() if command in SERVICES else nullcontext():
                    import_module(f"bdstream.cli.commands.{command}").run(arguments)
        finally:
            sys.stdout.flush()
    except InputError as error:
        say(f"bdstream: {error}")
        return USERS_MISTAKE
    except MemoryError:
        if command not in _LESS_MEMORY:
            say("bdstream: out of memory")
            return 1
        say(f"bdstream: out of memory: {_LESS_MEMORY[command]}")
        return USERS_MISTAKE
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except OSError as error:
        _discard_output()
        say(f"bdstream: {error}")
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


def _discard_output() -> None:
    """Python flushes once more as it exits, and would complain of the same fault."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
