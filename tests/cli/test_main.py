import contextlib
import os
import pty
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from bdstream import __version__
from bdstream.cli.parser import build_parser
from bdstream.cli.sender import Sender

BDSTREAM = [sys.executable, "-m", "bdstream"]
COMMANDS = ["demo", "run", "check", "replay", "detect", "backtest", "events", "keygen"]
COMMANDS += ["gateway", "worker"]


def test_help_and_version_load_nothing_slow():
    script = f"""
import contextlib, sys
from bdstream.cli import main
for words in [["--version"], ["--help"], *([name, "--help"] for name in {COMMANDS})]:
    with contextlib.suppress(SystemExit):
        main(words)
assert not {{"numpy", "numba", "zmq", "rich", "aiohttp", "msgspec"}} & set(sys.modules)
"""
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (shown.returncode, shown.stderr) == (0, "")
    assert shown.stdout.startswith(f"bdstream {__version__}\n")
    assert all(f"usage: bdstream {name}" in shown.stdout for name in COMMANDS)


def test_no_command_lists_them(command):
    result = command()
    assert result.status == 0
    assert all(name in result.out for name in COMMANDS)


def test_replay_sends_to_the_daemons_default_input():
    from bdstream.config.loading import DEFAULT_INPUT

    assert build_parser().parse_args(["replay", "file"]).to == DEFAULT_INPUT


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("dance", "'dance'"),
        ("detect", "FILE"),
        ("check", "--config"),
        ("detect absent.csv", "absent.csv: no such file"),
        ("detect FILE --alpah 0.1", "did you mean --alpha?"),
        ("detect FILE --alpha high", "--alpha"),
        ("detect FILE --alpha 0.5", "alpha must lie between 0 and 1/e"),
        ("detect FILE --alpha nan", "alpha must lie between 0 and 1/e"),
        ("detect FILE --sweeps 0", "sweeps must be"),
        ("detect FILE --seed -1", "seed must be"),
        ("detect FILE --sampler blocked", "one channel"),
        ("detect FILE --columns toaster", "no 'toaster' in 'mains', 'kettle'"),
        ("detect FILE --columns ,", "at least one name"),
        ("detect FILE --watch mains=colour", "watch must be one of"),
        ("detect FILE --watch toaster=level", "'toaster'"),
        ("detect FILE --min-shift mains=much", "--min-shift"),
        ("detect FILE --min-shift mains=", "NAME=VALUE"),
        ("detect FILE --requires kettle", "--requires"),
        ("detect FILE --requires kettle=toaster", "'toaster'"),
        ("detect FILE --configurations mains,kettle", "'oven' is in none"),
        ("detect FILE --timezone Mars/Olympus", "--timezone 'Mars/Olympus'"),
        ("detect FILE --day-first --month-first", "not allowed with"),
        ("detect FILE --period soon", "'soon'"),
        ("detect FILE --period 1m --time-column none", "period"),
        ("detect FILE --kind mains=clock", "'clock'"),
        ("detect FILE --max-file-size 1kB", "--max-file-size"),
        ("detect FILE --plot picture.txt", ".png"),
        ("detect FILE --plot absent/picture.png", "no folder absent"),
        ("backtest FILE --window 2", "window must be"),
        ("backtest FILE --requires kettle=toaster", "'toaster'"),
        ("backtest FILE --configurations mains,kettle", "'oven' is in none"),
        ("backtest FILE -c absent.toml", "absent.toml"),
        ("replay FILE --speed 0", "max or a number above 0"),
        ("replay FILE --to nowhere", "'nowhere' is not a ZeroMQ endpoint"),
        ("replay FILE --to nowhere --key me.key_secret", "--server-key"),
        ("replay FILE --to nowhere --server-key absent.key", "absent.key"),
        ("replay FILE --to nowhere --stream a\x1b[2Jb", "control character"),
        ("events", "no store"),
        ("events --since lately", "--since 'lately'"),
        ("run -c absent.toml", "absent.toml"),
        ("demo --speed fast", "--speed"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(command, house_file, monkeypatch, words, cause):
    monkeypatch.chdir(house_file.parent)
    result = command(*words.replace("FILE", house_file.name).split(" "))
    assert (result.status, result.out) == (2, "")
    (line,) = result.err.splitlines()
    assert cause in line
    assert line.isprintable()


@pytest.mark.parametrize(
    ("words", "status", "advice"),
    [("run", 1, "memory\n"), ("detect a", 2, "use backtest\n"), ("backtest a", 2, "--window\n")],
)
def test_running_out_of_memory_gets_advice_that_fits(command, monkeypatch, words, status, advice):
    monkeypatch.setattr(f"bdstream.cli.commands.{words.split()[0]}.run", lambda _: bytes(1 << 60))
    result = command(*words.split())
    assert result.status == status
    assert result.err.endswith(advice)


@pytest.mark.parametrize(("ago", "seconds"), [("30min", 1800), ("30m", 1800), ("1.5 h", 5400)])
def test_since_takes_the_durations_that_a_config_does(command, monkeypatch, ago, seconds):
    asked = []
    log = SimpleNamespace(read=lambda wanted, follow: asked.append(wanted) or [])
    monkeypatch.setattr("bdstream.cli.stored.open_log", lambda *_: log)
    before = time.time()
    assert command("events", "--since", ago).status == 0
    assert before <= asked[0].since + seconds <= time.time()


def test_check_passes_a_good_config_and_names_a_bad_key(command, tmp_path):
    config = tmp_path / "bdstream.toml"
    config.write_text('[http]\nlisten = "0.0.0.0:29464"\n')
    result = command("check", "-c", config)
    assert (result.status, result.out) == (0, f"{config} is valid\n")
    assert result.err.startswith("warning: ")
    config.write_text("[detector]\nalpah = 0.1\n")
    result = command("check", "-c", config)
    assert result.status == 2
    assert "alpah" in result.err


def test_keygen_makes_keys_that_work_and_never_overwrites(command, tmp_path):
    assert command("keygen", tmp_path / "me").status == 0
    with Sender(f"ipc://{tmp_path}/s", "a", tmp_path / "me.key", tmp_path / "me.key_secret"):
        assert (tmp_path / "me.key_secret").stat().st_mode & 0o077 == 0
    assert command("keygen", tmp_path / "me").status == 2


def test_a_closed_pipe_is_quiet(house_file):
    reader, writer = os.pipe()
    os.close(reader)
    with house_file.open("rb") as file:
        ended = subprocess.run(
            [*BDSTREAM, "detect", "-"], stdin=file, stdout=writer, stderr=subprocess.PIPE, text=True
        )
    os.close(writer)
    assert ended.returncode == 128 + signal.SIGPIPE
    assert ended.stderr.splitlines()[0].startswith("standard input: 900 rows of 5 channels")
    assert "Error" not in ended.stderr


def test_long_work_shows_a_bar_on_a_terminal_and_ctrl_c_is_quiet():
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [*BDSTREAM, "detect", "-"],
        stdin=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    os.close(terminal)
    shown = b""
    with process, os.fdopen(screen, "rb", buffering=0) as reader, contextlib.suppress(OSError):
        while b"reading" not in shown:
            shown += reader.read(4096)
        process.send_signal(signal.SIGINT)
        while more := reader.read(4096):
            shown += more
    assert process.returncode == 128 + signal.SIGINT
    assert b"Traceback" not in shown
    assert b"\x1b[?25h" in shown, "the cursor is shown again"
