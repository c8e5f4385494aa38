"""A digest of all that is compiled into a kernel, wherever the source is installed.

It follows the names that the kernel uses, from helper to helper. Each helper counts with its whole file,
because a file may also register operators, which no name leads to. A constant counts with its value.
"""

import hashlib
import inspect
import linecache
import re
import sys
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType

import numpy as np
from numba.core.dispatcher import Dispatcher

_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy", "scipy"}


def fingerprint(kernel: object) -> str:
    """It changes whenever the kernel's machine code might, given the same compiler and argument types."""
    return hashlib.sha256("\0".join(_facts(kernel, {})).encode(errors="backslashreplace")).hexdigest()


def _facts(value: object, seen: dict[int, object], names: tuple[str, ...] = ()) -> Iterator[str]:
    """Describe `value`. Of a module, only the attributes among `names` can matter."""
    if value is None or type(value) in (bool, bytes, float, int, str):
        yield repr(value)
    elif isinstance(value, Dispatcher):
        yield repr((value.targetoptions, value.locals))
        yield from _facts((value.py_func, value._compiler.pipeline_class.define_pipelines), seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if not _is_library(value.__name__):
            yield from _named(vars(value), names, seen)
    elif isinstance(value, FunctionType | type):
        yield f"{value.__module__}.{value.__qualname__}"
        if id(value) not in seen and not _is_library(value.__module__):
            seen[id(value)] = value
            yield _source_digest(value.__module__)
            if isinstance(value, FunctionType):
                yield from _function_facts(value, seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names))
        yield from _facts(value.co_consts, seen)
    elif isinstance(value, dict):
        yield from _facts(list(value.items()), seen)
    elif isinstance(value, tuple | list):
        yield from _facts(type(value), seen)
        yield str(len(value))
        for item in value:
            yield from _facts(item, seen)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, np.ndarray | np.generic):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif callable(value) and (wrapped := inspect.unwrap(value)) is not value:  # an intrinsic
        yield from _facts(wrapped, seen)
    else:
        yield from _facts(type(value), seen)
        yield re.sub(r" at 0x\w+", "", repr(value))


def _function_facts(function: FunctionType, seen: dict[int, object]) -> Iterator[str]:
    """The loaded code counts beside the file, which may have been replaced since it was imported."""
    names = tuple(dict.fromkeys(_names(function.__code__)))
    yield from _facts((function.__code__, function.__defaults__, function.__kwdefaults__), seen)
    for cell in function.__closure__ or ():
        yield from _facts(cell.cell_contents, seen, names)
    yield from _named(function.__globals__, names, seen)


def _named(namespace: dict[str, object], names: tuple[str, ...], seen: dict[int, object]) -> Iterator[str]:
    for name in names:
        if name in namespace:
            rest = tuple(other for other in names if other != name)  # modules may import each other
            yield from _facts(namespace[name], seen, rest)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES and module != "__main__"


@cache
def _source_digest(module: str) -> str:
    namespace = vars(sys.modules[module]) if module in sys.modules else {}
    lines = linecache.getlines(namespace.get("__file__") or "", namespace)
    return hashlib.sha256("".join(lines).encode()).hexdigest()
