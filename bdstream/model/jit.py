"""How kernels are compiled, and where the compiled code is kept.

numba keeps a function's compiled code until that function's own file changes, even if a kernel
that it calls has changed. So the cache is a folder named after all the sources that a kernel can
reach. It lies in the user's cache folder, since the package's own may be read-only.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that makes no arrays, and so needs no reference counts.

    Counting references to each array of a named tuple would cost more than most kernels' work.
    """
    return _compile(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays of its own."""
    return _compile(function, _nrt=True)


@cache
def cache_folder(sources: Path) -> Path | None:
    """The folder for kernels defined in `sources`, or None if nowhere can be written."""
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted({*Path(__file__).parent.glob("*.py"), *sources.glob("*.py")}):
        digest.update(path.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("bdstream")
    folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return folder if folder.is_dir() and any(folder.iterdir()) else None
    return folder


def _compile(function: Function, **options: bool) -> Function:
    folder = cache_folder(Path(function.__code__.co_filename).parent)
    # numba reads this setting when it decorates a function, and offers no argument for it.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        decorate = numba.njit(
            cache=folder is not None,
            nogil=True,
            error_model="numpy",
            no_cfunc_wrapper=True,
            **options,
        )
        return cast(Function, decorate(function))
    finally:
        numba.config.CACHE_DIR = usual
