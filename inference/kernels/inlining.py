"""Helpers that kernels call in their inner loops.

numba would build each helper's machine code, and wrappers for Python and for C, although only the copy
within a kernel ever runs. Here a helper stops at the intermediate code, which compiles sooner.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar, cast

from numba.core import cgutils, compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from sepzoo.samplers.jit import LeanCompiler

Function = TypeVar("Function", bound=Callable[..., Any])


class _ForLinking(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """The kernel that takes it in is optimised as a whole."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _lowered(function: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    flags, contexts = compiler.Flags(), (cpu_target.typing_context, cpu_target.target_context)
    flags.nrt, flags.forceinline, flags.error_model = False, True, "numpy"
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    library = _ForLinking(contexts[1].codegen(), function.__name__)
    return compiler.compile_extra(*contexts, function, kinds, None, flags, {}, library, LeanCompiler)


def call_inlined(
    context: Any, builder: Any, function: Callable[..., Any], kinds: tuple[Any, ...], codes: Sequence[Any]
) -> Any:
    """Emit a call of `function` on the values `codes`, whose types are `kinds`."""
    helper = _lowered(function, kinds)
    context.add_linking_libs([helper.library])
    return context.call_internal(builder, helper.fndesc, helper.signature, codes)


def inlined(function: Function) -> Function:
    """Compile a function into each kernel that calls it. It takes no keywords, and cannot allocate."""

    @intrinsic
    def call(_context: Any, *given: Any) -> Any:
        kinds = tuple(map(types.unliteral, given))

        def generate(context: Any, builder: Any, _signature: Any, codes: Any) -> Any:
            return call_inlined(context, builder, function, kinds, cgutils.unpack_tuple(builder, codes[0]))

        return _lowered(function, kinds).signature.return_type(types.StarArgTuple.from_types(kinds)), generate

    return cast(Function, call)
