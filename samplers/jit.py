"""The one decorator that compiles a kernel, for the samplers and the engines alike."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import compiler, lowering, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import register_pass

from sepzoo.samplers.kernel_cache import KernelCache
from sepzoo.samplers.loops import PlainLoops

Function = TypeVar("Function", bound=Callable[..., Any])

_NEEDLESS = {  # passes for features that no kernel uses; most would have numba analyse the function again
    "with_lifting",
    "inline_closure_likes",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "inline_overloads",
    "nopython_rewrites",
}


class _Library(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        """The wrapper that unpacks Python's arguments runs once a call, and is not worth optimising."""
        for function in module.functions if module.name == "wrapper" else ():
            if not function.is_declaration:
                function.attributes.update({"noinline", "optnone"})
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """The module is about to be optimised as a whole."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Once, where numba would do it twice. Its later releases give a builder with the manager."""
        passes = self._codegen._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else (passes,)
        manager.run(self._final_module, *builder)


class _Lower(lowering.Lower):
    def delvar(self, name: str) -> None:
        """Only a variable that holds memory needs code at the end of its life."""
        model = self.context.data_model_manager[self.typeof(name)]
        if self.context.enable_nrt and model.contains_nrt_meminfo():
            super().delvar(name)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "sepzoo_lowering"
    lowering_class = _Lower


class LeanCompiler(compiler.CompilerBase):
    """numba's compiler without the steps that do nothing for a kernel."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        if library is None:
            (library := _Library(target.codegen(), "kernel")).enable_object_caching()
        super().__init__(typing, target, library, *rest)

    def define_pipelines(self) -> list[Any]:
        steps = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        steps.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, purpose)
            for step, purpose in steps.passes
            if step.name() not in _NEEDLESS
        ]
        steps.add_pass_after(PlainLoops, untyped_passes.IRProcessing)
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
