"""The one decorator that compiles a kernel, for the samplers and the engines alike."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary

from sepzoo.samplers.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


_NEEDLESS = {  # passes for features that no kernel uses; most would have numba analyse the function again
    "with_lifting",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "inline_overloads",
    "nopython_rewrites",
}


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The module is about to be optimised as a whole."""
        module.data_layout = self._codegen._data_layout


class LeanCompiler(compiler.CompilerBase):
    """numba's compiler without the steps that do nothing for a kernel."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        if library is None:
            (library := _Library(target.codegen(), "kernel")).enable_object_caching()
        super().__init__(typing, target, library, *rest)

    def define_pipelines(self) -> list[Any]:
        steps = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        steps.passes = [step for step in steps.passes if step[0].name() not in _NEEDLESS]
        steps.finalize()
        return [steps]


def kernel(function: Function) -> Function:
    """Compile `function` on first use, free of the interpreter lock, and cache it on disk.

    The cache lies beside the package and in the user's cache folder, or else in `NUMBA_CACHE_DIR`.
    With nowhere to write, the kernel compiles once per process.
    """
    compiled = numba.njit(
        nogil=True, error_model="numpy", no_cfunc_wrapper=True, pipeline_class=LeanCompiler
    )(function)
    compiled._cache = KernelCache(compiled)
    return cast(Function, compiled)
