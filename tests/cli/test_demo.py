import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import venv
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from numba.core.caching import UserProvidedCacheLocator

import bdstream
from bdstream.cli.commands.demo import _on_free_ports
from bdstream.compiled.jit import cache_folder
from bdstream.compiled.notice import NOTICE
from bdstream.compiling import compile_kernels
from bdstream.config.loading import parse_config
from tests.servers import http_get, program, samples_of, wait_until

PACKAGE = Path(bdstream.__file__).parent
CONFIG = """
[http]
listen = "127.0.0.1:0"
[state]
directory = "real-state"
[[input]]
type = "zeromq"
socket = "sub"
bind = "tcp://127.0.0.1:*"
[[input]]
type = "zeromq"
bind = "tcp://127.0.0.1:*"
[[output]]
type = "zeromq"
bind = "tcp://127.0.0.1:*"
"""


@contextmanager
def demo(folder, command, *words, **env):
    """A demo that has printed its page's address and a first change."""
    (folder / "demo.toml").write_text(CONFIG)
    (folder / "temporary").mkdir(exist_ok=True)
    with subprocess.Popen(
        [*command, "demo", "-c", "demo.toml", *words],
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder / "temporary"), "PYTHONPATH": ""} | env,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            found = re.fullmatch(r"Live page: (http://\S+)/\n", process.stdout.readline())
            assert found, process.stderr.read()
            assert any(re.match(r"\d\d:\d\d:\d\d  mains [-+]\d", line) for line in process.stdout)
            yield process, found[1]
        finally:
            process.kill()


def test_two_demos_show_the_house_side_by_side_and_leave_nothing(tmp_path):
    command = [sys.executable, "-m", "bdstream"]
    with ExitStack() as stack:
        demos = [stack.enter_context(demo(tmp_path, command)) for _ in range(2)]
        for (process, url), ending in zip(demos, [signal.SIGINT, signal.SIGTERM], strict=True):

            def has_learned(url=url):
                pair = {"stream": "house", "given": "kettle", "channel": "mains"}
                samples = samples_of(http_get(f"{url}/metrics")[1].decode())
                return any(sample.labels == pair and sample.value > 0.8 for sample in samples)

            wait_until(has_learned, "the mains to follow the kettle")
            process.send_signal(ending)
            _, complaints = process.communicate(timeout=60)
            assert (
                process.returncode,
                complaints.replace(NOTICE, "").strip(),
            ) == (0, "")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["demo.toml", "temporary"]


def test_the_fridge_stops_is_told_of_and_recovers_within_the_first_minute(tmp_path):
    """That minute is 1,200 rows after the head start of 600, which end at 06:00 the next day."""
    with demo(tmp_path, [sys.executable, "-m", "bdstream"], "--speed", "300") as (process, _):
        news = (line for line in process.stdout if re.match(r"\S+  [A-Z]+:", line))
        opened, closed = next(news), next(news)
    assert re.match(r"1\d:\S+  INCIDENT: fridge has stayed at [\d.]{1,3} W or below", opened)
    assert re.match(r"(2\d|0[0-5]):\S+  RECOVERED: fridge is back to usual", closed)


def test_ports_that_are_taken_are_left_to_their_owner():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        entry = {"type": "zeromq", "bind": f"tcp://{address}"}
        config = parse_config(
            {
                "http": {"listen": address},
                "input": [entry | {"bind": "tcp://127.0.0.1:0"}],
                "output": [],
            }
        )
        assert _on_free_ports(config).http.listen == "127.0.0.1:0"
        config = parse_config({"http": {"listen": "127.0.0.1:0"}, "input": [entry], "output": []})
        assert _on_free_ports(config).input[0].bind == "tcp://127.0.0.1:*"


def test_a_config_without_an_input_for_the_house_is_refused(command, tmp_path):
    config = tmp_path / "demo.toml"
    config.write_text('[[input]]\ntype = "zeromq"\nsocket = "sub"\nbind = "tcp://127.0.0.1:*"')
    result = command("demo", "-c", config)
    assert result.status == 2
    assert "needs a ZeroMQ input" in result.err


def lend_kernels(package, cache):
    """Copy this checkout's compiled kernels to where an installed package looks for its own."""
    compile_kernels()
    subfolder = UserProvidedCacheLocator.get_suitable_cache_subpath
    for part in ("model", "stream", "incidents/habits"):
        folder = cache_folder(PACKAGE / part)
        compiled = folder / subfolder(str(PACKAGE / part / "any.py"))
        if compiled.is_dir():
            shutil.copytree(
                compiled, cache / folder.name / subfolder(str(package / part / "any.py"))
            )
    for path in package.rglob("*.py"):
        shutil.copystat(PACKAGE / path.relative_to(package), path)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_demo_works_when_installed_outside_the_checkout(tmp_path, origin):
    source, home = tmp_path / "source", tmp_path / "venv"
    shutil.copytree(PACKAGE, source / "bdstream", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(PACKAGE.parent / name, source)
    if origin == "wheel":
        subprocess.run(
            [sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=source, check=True
        )
        (target,) = (source / "dist").glob("*.whl")
    else:
        git = [program("git"), "-c", "user.name=test", "-c", "user.email=test@localhost"]
        for words in ["init -q", "add .", "commit -q --no-gpg-sign --no-verify -m all"]:
            subprocess.run([*git, *words.split()], cwd=source, check=True)
        target = f"git+{source.as_uri()}"

    # The dependencies are borrowed, so that nothing is downloaded. bdstream itself is not.
    venv.create(home, symlinks=True)
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    offline = "--no-index --no-deps --no-build-isolation --no-compile --ignore-installed -q"
    subprocess.run(
        [home / "bin/python", "-m", "pip", "install", *offline.split(), target], check=True
    )
    shutil.rmtree(source)
    where = [home / "bin/python", "-I", "-c", "import bdstream; print(bdstream.__file__)"]
    assert subprocess.check_output(where, text=True).startswith(str(packages))

    lend_kernels(packages / "bdstream", tmp_path / "cache")
    command = [home / "bin/bdstream"]
    with demo(tmp_path, command, NUMBA_CACHE_DIR=str(tmp_path / "cache")) as (_, url):
        status, page = http_get(url)
        assert status == 200
        files = re.findall(r'(?:src|href)="(?!data:|#)\.?/?([^":]+\.\w+)"', page.decode())
        assert {http_get(f"{url}/{name}")[0] for name in files} == {200}
