"""How kernels are compiled, and where the compiled code is kept.

numba keeps a function's compiled code until that function's own file changes, even if a kernel
that it calls has changed. So the cache is a folder named after all the sources that a kernel can
reach. It lies in the user's cache folder, since the package's own may be read-only.
"""

import gc
import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

TRIED_RELEASES = [(0, minor) for minor in range(60, 69)]
# numba's passes for what kernels do not use: closures, contexts, literals and array expressions.
_NEEDLESS = {
    *("with_lifting", "inline_closure_likes", "rewrite_semantic_constants", "dead_branch_prune"),
    *("Rewrite dynamic raises", "make_function_op_code_to_jit_function", "inline_inlinables"),
    *("find_literally", "literal_unroll", "LiteralPropagation", "inline_overloads"),
    *("nopython_rewrites", "annotate_types", "dump_parfor_diagnostics"),
}


def kernel(function: Function) -> Function:
    """Compile a function that makes no arrays, and so needs no reference counts."""
    return _compile(function, _nrt=False)


def inner(function: Function) -> Function:
    """Let kernels call a function that makes no arrays. Called from Python, it is not compiled."""
    return _register(function)


def inlined(function: Function) -> Function:
    """An `inner` function whose many arrays would cost more to pass than its work does."""
    return _register(function, forceinline=True)


def _register(function: Function, **more: bool) -> Function:
    compiler = _InnerCompiler if numba.version_info.short in TRIED_RELEASES else Compiler
    options = {"_nrt": False, "error_model": "numpy", "pipeline_class": compiler, **more}
    return cast(Function, register_jitable(no_cfunc_wrapper=True, **options)(function))


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays of its own."""
    return _compile(function, _nrt=True)


@cache
def cache_folder(sources: Path) -> Path | None:
    """The folder for kernels defined in `sources`, or None if nowhere can be written."""
    digest = hashlib.sha256(numba.__version__.encode())
    folders = Path(__file__).parent, Path(__file__).parents[1] / "model", sources
    for path in sorted({path for folder in folders for path in folder.rglob("*.py")}):
        digest.update(path.read_bytes())
    usual = platformdirs.user_cache_dir("bdstream")
    for root in (os.environ.get("NUMBA_CACHE_DIR") or usual, usual, str(sources / "__pycache__")):
        folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
        # numba reads from no folder that it cannot write.
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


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


class _InnerLibrary(JITCodeLibrary):
    """Code that only ever runs as part of a kernel.

    numba optimises and assembles each function together with all that it calls, so a deep call
    is compiled once for every level above it. Leaving both steps to the kernel halves the time
    to compile. It leans on numba's internals, so it is used only with releases that were tried.
    """

    @property
    def codegen(self) -> Any:
        # There is no assembled code to give an environment to, and none is needed.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _InnerCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _InnerLibrary(self.state.targetctx.codegen(), "inner")
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _NEEDLESS]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        # A compile makes millions of objects and frees few, so collecting is a tenth of its time.
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()
