"""Helpers whose loops over the channels are unrolled where the channels are few.

The entries of a small matrix then live in registers. LLVM does not unroll triangular loops by itself, so the
helper is run once in Python, on stand-ins that emit an instruction for each operation.
"""

import operator
from dataclasses import dataclass, field
from functools import partial
from types import FunctionType
from typing import Any, cast

from numba.core import cgutils, types
from numba.core.extending import _Intrinsic
from numba.extending import intrinsic

from sepzoo.inference.kernels.indexing import item_pointer
from sepzoo.inference.kernels.inlining import Function, call_inlined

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
    resolved: dict[Any, Any] = field(default_factory=dict)

    def value_of(self, item: Any) -> "_Value":
        if isinstance(item, _Value):
            return item
        if isinstance(item, tuple):
            parts = [self.value_of(part) for part in item]
            kind = types.BaseTuple.from_types([part.kind for part in parts])
            return _Value(self, kind, self.context.make_tuple(self.builder, kind, [p.code for p in parts]))
        kind = self.context.typing_context.resolve_value_type(item)
        return _Value(self, kind, self.context.get_constant_generic(self.builder, kind, item))

    def code_as(self, item: Any, kind: Any) -> Any:
        value = self.value_of(item)
        return self.context.cast(self.builder, value.code, value.kind, kind)

    def call(self, function: Any, *items: Any) -> "_Value":
        values = [self.value_of(item) for item in items]
        if (key := (function, tuple(value.kind for value in values))) not in self.resolved:
            called = self.context.typing_context.resolve_value_type(function)
            signature = self.context.typing_context.resolve_function_type(called, key[1], {})
            self.resolved[key] = signature, self.context.get_function(called, signature)
        signature, emit = self.resolved[key]
        codes = [self.code_as(value, kind) for value, kind in zip(values, signature.args)]
        return _Value(self, signature.return_type, emit(self.builder, codes))


def _emitting(operation: Any, *, reflected: bool = False) -> Any:
    def method(self: "_Value", *others: Any) -> "_Value":
        return self.emitter.call(operation, *((*others, self) if reflected else (self, *others)))

    return method


@dataclass(frozen=True)
class _Value:
    emitter: _Emitter
    kind: Any
    code: Any

    def _pointer(self, index: Any) -> Any:
        emitter = self.emitter
        index = index if isinstance(index, tuple) else (index,)
        places = [emitter.code_as(place, types.intp) for place in index]
        return item_pointer(emitter.context, emitter.builder, self.kind, self.code, places)

    def __getitem__(self, index: Any) -> "_Value":
        emitter, kind = self.emitter, self.kind.dtype
        return _Value(
            emitter, kind, emitter.context.unpack_value(emitter.builder, kind, self._pointer(index))
        )

    def __setitem__(self, index: Any, item: Any) -> None:
        emitter, kind = self.emitter, self.kind.dtype
        emitter.context.pack_value(emitter.builder, kind, emitter.code_as(item, kind), self._pointer(index))

    __add__ = __radd__ = _emitting(operator.add)
    __mul__ = __rmul__ = _emitting(operator.mul)
    __sub__, __rsub__ = _emitting(operator.sub), _emitting(operator.sub, reflected=True)
    __rtruediv__ = _emitting(operator.truediv, reflected=True)


def unrolled(function: Function) -> Function:
    """Compile a helper whose first argument is a `Size`, and which returns nothing.

    It may branch and loop on the size alone, and may call intrinsics but no other helpers. Its indices are
    those of single items, and are not negative.
    """

    @intrinsic
    def either(_context: Any, *kinds: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, codes: Any) -> None:
            emitter = _Emitter(context, builder)
            size, *rest = (
                _Value(emitter, *pair) for pair in zip(kinds, cgutils.unpack_tuple(builder, codes[0]))
            )
            if not isinstance(size.kind, types.BaseTuple):
                call_inlined(context, builder, function, kinds, [value.code for value in (size, *rest)])
                return
            names = {
                name: partial(emitter.call, item) if isinstance(item, _Intrinsic) else item
                for name, item in function.__globals__.items()
            }
            FunctionType(function.__code__, names)(len(size.kind), *rest)

        return types.void(types.StarArgTuple.from_types(kinds)), generate

    return cast(Function, either)
