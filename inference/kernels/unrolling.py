"""Helpers whose loops over the channels are unrolled where the channels are few.

The entries of a small matrix then live in registers. LLVM does not unroll triangular loops by itself, so the
helper is run once in Python, on stand-ins that emit an instruction for each operation.
"""

import operator
from dataclasses import dataclass
from functools import partial
from types import FunctionType
from typing import Any, cast

from numba.core import cgutils, types
from numba.core.extending import _Intrinsic
from numba.extending import intrinsic

from sepzoo.inference.kernels.lanes import Function, inlined

Size = Any
"""A number of channels, or a tuple of that length."""

_MOST_FIXED = 5


def fixed(size: int) -> Size:
    """A small `size` as the length of a tuple, so that a kernel compiles for it alone."""
    return (0,) * size if size <= _MOST_FIXED else size


@dataclass(frozen=True)
class _Emitter:
    context: Any
    builder: Any

    def value_of(self, item: Any) -> "_Value":
        if isinstance(item, _Value):
            return item
        if isinstance(item, tuple):
            parts = [self.value_of(part) for part in item]
            kind = types.BaseTuple.from_types([part.kind for part in parts])
            return _Value(self, kind, self.context.make_tuple(self.builder, kind, [p.code for p in parts]))
        kind = self.context.typing_context.resolve_value_type(item)
        return _Value(self, kind, self.context.get_constant_generic(self.builder, kind, item))

    def call(self, function: Any, *items: Any) -> "_Value":
        typing, values = self.context.typing_context, [self.value_of(item) for item in items]
        called = typing.resolve_value_type(function)
        signature = typing.resolve_function_type(called, tuple(value.kind for value in values), {})
        codes = [self.context.cast(self.builder, v.code, v.kind, to) for v, to in zip(values, signature.args)]
        return _Value(
            self, signature.return_type, self.context.get_function(called, signature)(self.builder, codes)
        )


def _emitting(operation: Any, *, reflected: bool = False) -> Any:
    def method(self: "_Value", *others: Any) -> "_Value":
        return self.emitter.call(operation, *((*others, self) if reflected else (self, *others)))

    return method


@dataclass(frozen=True)
class _Value:
    emitter: _Emitter
    kind: Any
    code: Any

    __getitem__, __setitem__ = _emitting(operator.getitem), _emitting(operator.setitem)
    __add__ = __radd__ = _emitting(operator.add)
    __mul__ = __rmul__ = _emitting(operator.mul)
    __sub__, __rsub__ = _emitting(operator.sub), _emitting(operator.sub, reflected=True)
    __rtruediv__ = _emitting(operator.truediv, reflected=True)


def unrolled(function: Function) -> Function:
    """Compile a helper whose first argument is a `Size`, and which returns nothing.

    It may branch and loop on the size alone, and may call intrinsics but no other helpers.
    """

    looped = inlined(function)

    @intrinsic
    def either(_context: Any, *kinds: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, codes: Any) -> None:
            emitter = _Emitter(context, builder)
            size, *rest = (
                _Value(emitter, *pair) for pair in zip(kinds, cgutils.unpack_tuple(builder, codes[0]))
            )
            if not isinstance(size.kind, types.BaseTuple):
                emitter.call(looped, size, *rest)
                return
            names = {
                name: partial(emitter.call, item) if isinstance(item, _Intrinsic) else item
                for name, item in function.__globals__.items()
            }
            FunctionType(function.__code__, names)(len(size.kind), *rest)

        return types.void(types.StarArgTuple.from_types(kinds)), generate

    return cast(Function, either)
