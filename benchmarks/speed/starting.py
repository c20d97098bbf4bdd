"""How long commands take to start: the first time, and from then on."""

import os
import shutil
import stat
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bdstream
from bdstream.compiled.notice import NOTICE
from benchmarks.pages import table
from benchmarks.speed.daemon_rig import Daemon

_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def starting(_):
    """On a read-only copy of the package, with an empty cache folder of its own."""
    with tempfile.TemporaryDirectory(prefix="bdstream-benchmark-") as name:
        folder = Path(name)
        package = _install(folder / "installed")
        before = set(package.rglob("*"))
        environment = os.environ | {
            "PYTHONPATH": str(package.parent),
            "NUMBA_CACHE_DIR": str(folder / "cache"),
            # Bytecode for all libraries, as pip leaves it and some installers do not.
            "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
            "PYTHONDONTWRITEBYTECODE": "",
        }
        daemon = Daemon(folder, None, environment)
        first, told = _start(daemon)
        later, told_again = zip(*(_start(daemon) for _ in range(3)), strict=True)
        daemon.sender.close()
        # The superuser can write anywhere, so the permissions alone would prove nothing.
        if set(package.rglob("*")) != before or any(told_again):
            raise RuntimeError("the package's folder was written to, or the cache was not used")
        helping = _seconds(["-m", "bdstream", "--help"], folder, environment)
        python = _seconds(["-c", "pass"], folder, environment)
        importing = _seconds(["-c", "import numba"], folder, environment)
    rows = [
        ["First start to ready, which compiles", f"{first:.0f} s", ""],
        ["It says that it is compiling", "yes" if told else "NO", ""],
        [
            "Later starts to ready",
            f"{statistics.median(later):.2f} s",
            f"`import numba`: {importing:.2f} s",
        ],
        ["`bdstream --help`", f"{helping:.2f} s", f"Python alone: {python:.2f} s"],
    ]
    yield "starting", table(["Figure", "Measured", "Reference"], rows)


def _install(folder):
    """A read-only copy, without compiled kernels."""
    package, caches = folder / "bdstream", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(bdstream.__file__).parent, package, ignore=caches)
    for path in package, *package.rglob("*"):
        path.chmod(path.stat().st_mode & ~_WRITABLE)
    return package


def _start(daemon):
    """The seconds until it is ready, and whether it spoke of compiling."""
    try:
        return daemon.start(), NOTICE in daemon.log.read_text()
    finally:
        daemon.stop()


def _seconds(arguments, folder, environment, rounds=5):
    times, command = [], [sys.executable, *arguments]
    for _ in range(rounds):
        began = time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        times.append(time.perf_counter() - began)
    return statistics.median(times)
