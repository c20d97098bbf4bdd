"""Getting all kernels ready at once: loaded from their cache, or compiled."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from bdstream.compiled.jit import cache_folder
from bdstream.compiled.notice import Notify, announce_compile
from bdstream.incidents import scoring
from bdstream.incidents.scorer import prepare_scorer
from bdstream.offline import detect
from bdstream.options import Options
from bdstream.stream.tracker import Tracker


def compile_kernels(notify: Notify | None = None) -> None:
    """Make every kernel of `detect` and of streams ready. `notify` hears of a real compile."""
    announce_compile().tell = notify
    rows = np.repeat([[0.0, 0.0], [1.0, 0.0]], 40, axis=0)
    with _scorer_compiled_beside():
        tracker = Tracker(["a", "b"], Options())
        tracker.push(rows)
        tracker.status()
        detect(rows)
    prepare_scorer()


@contextmanager
def _scorer_compiled_beside() -> Iterator[None]:
    """numba compiles on one core, so a second process fills the cache for incidents meanwhile.

    If that fails, they are compiled here afterwards.
    """
    folder = cache_folder(Path(scoring.__file__).parent)
    is_cold = folder is not None and not any(folder.rglob("*.nbc"))
    if not (is_cold and sys.executable and (os.cpu_count() or 1) > 1):
        yield
        return
    program = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import *; prepare_scorer()"
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-c", program], stdin=quiet, stderr=quiet) as helper:
        try:
            yield
            helper.wait()
        finally:
            helper.kill()
