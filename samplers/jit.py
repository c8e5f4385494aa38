"""The one decorator that compiles a kernel, for the samplers and the engines alike."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from sepzoo.samplers.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, free of the interpreter lock, and cache it on disk.

    The cache lies beside the package and in the user's cache folder, or else in `NUMBA_CACHE_DIR`.
    With nowhere to write, the kernel compiles once per process.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    compiled._cache = KernelCache(compiled)
    return cast(Function, compiled)
