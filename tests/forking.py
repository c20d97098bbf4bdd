"""Runs bdstream as a process that is forked after the imports, which are most of a start's time.

The process that they are all forked from has never run a command, so they share only code.
"""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
# Each child imports the main module again, and that is pytest's.
_CONTEXT.set_forkserver_preload(["pytest", "tests.preloaded"])


class Forked:
    """What the tests use of `subprocess.Popen`. `before` is Python that runs first."""

    def __init__(self, words, before, folder, env, log_path):
        self._process = _CONTEXT.Process(
            target=_run, args=(words, before, folder, env, log_path), daemon=True
        )
        # The fork server finds what it preloads through its working directory.
        with contextlib.chdir(Path(__file__).parents[1]):
            self._process.start()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired("bdstream", timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(words, before, folder, env, log_path):
    from bdstream.cli import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(env)
    with log_path.open("ab") as log:
        for stream in sys.stdout, sys.stderr:
            os.dup2(log.fileno(), stream.fileno())
    exec(before, {})
    sys.exit(main(words))
