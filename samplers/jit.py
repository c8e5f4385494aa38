"""The one decorator that compiles a kernel, for the samplers and the engines alike."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, free of the interpreter lock, and cache it on disk.

    The cache lies beside the source or, where that is read-only, in the user's cache folder
    (or `NUMBA_CACHE_DIR`). With nowhere to write, the kernel compiles once per process.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
