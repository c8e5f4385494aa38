"""Indexing C-contiguous arrays in a few instructions.

numba's own takes ten times as many, which its optimiser removes again. That would be much of a kernel's
time to compile. Indices here are never negative.
"""

import operator
from collections.abc import Sequence
from typing import Any

from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model


def shape_of(context: Any, builder: Any, kind: Any, array: Any) -> list[Any]:
    return cgutils.unpack_tuple(builder, context.data_model_manager[kind].get(builder, array, "shape"))


def item_pointer(context: Any, builder: Any, kind: Any, array: Any, index: Sequence[Any]) -> Any:
    """To the item of `array` at a whole `index` of machine integers."""
    if kind.layout != "C" or len(index) != kind.ndim:
        raise TypeError(f"expected a C-contiguous array of {len(index)} dimensions, not {kind}")
    model, offset = context.data_model_manager[kind], index[0]
    for size, place in zip(shape_of(context, builder, kind, array)[1:], index[1:]):
        offset = builder.add(builder.mul(offset, size), place)
    return builder.gep(model.get(builder, array, "data"), [offset], inbounds=True)


def whole_numbers(context: Any, builder: Any, kind: Any, index: Any) -> list[Any]:
    """An integer, or a tuple of them, as machine integers."""
    pairs = (
        zip(cgutils.unpack_tuple(builder, index), kind)
        if isinstance(kind, types.BaseTuple)
        else [(index, kind)]
    )
    return [context.cast(builder, value, own, types.intp) for value, own in pairs]


class LanesArray(types.Array):
    """An array of lanes, whose single items are indexed in this way."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        super().__init__(dtype, ndim, "C", name=f"lanes_array({dtype}, {ndim}d)")

    def copy(self, *arguments: Any, **changes: Any) -> Any:
        plain = types.Array(self.dtype, self.ndim, "C").copy(*arguments, **changes)
        return LanesArray(plain.dtype, plain.ndim) if plain.layout == "C" else plain


register_model(LanesArray)(models.ArrayModel)


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """None unless the index is that of a single item."""
    kind, index = signature.args[:2]
    parts = index if isinstance(index, types.BaseTuple) else [index]
    if len(parts) != kind.ndim or not all(isinstance(part, types.Integer) for part in parts):
        return None
    return item_pointer(context, builder, kind, values[0], whole_numbers(context, builder, index, values[1]))


def _as_usual(function: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, *rest = signature.args
    plain = signature.replace(args=(types.Array(kind.dtype, kind.ndim, "C"), *rest))
    return context.get_function(function, plain)(builder, values)


@lower_builtin(operator.getitem, LanesArray, types.Integer)
@lower_builtin(operator.getitem, LanesArray, types.BaseTuple)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer = _pointer(context, builder, signature, values)
    if pointer is None:
        return _as_usual(operator.getitem, context, builder, signature, values)
    return builder.load(pointer)


@lower_builtin(operator.setitem, LanesArray, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer = _pointer(context, builder, signature, values)
    if pointer is None:
        return _as_usual(operator.setitem, context, builder, signature, values)
    builder.store(context.cast(builder, values[2], signature.args[2], signature.args[0].dtype), pointer)
    return context.get_dummy_value()
