"""Moving lanes to and from arrays. Arrays are C-contiguous, real or complex, and of either precision."""

import math
from functools import reduce
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from sepzoo.inference.kernels.indexing import LanesArray, item_pointer, shape_of, whole_numbers
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import (
    INT,
    INT32,
    WIDTH,
    Lanes,
    call_llvm,
    constant_vector,
    is_complex,
    lanes_type,
    pack,
    splat,
    suffix,
    unpack,
)


@intrinsic
def scratch(_context: Any, shape: Any, like: Any) -> Any:
    """An uninitialised array of lanes with a tuple `shape`. If all its sizes are `fixed`, it is on the stack.

    They are real or complex as the number `like` is, or are those that an array `like` would load.
    """
    kind = LanesArray(_lanes_of(like) if isinstance(like, types.Array) else lanes_type(like), len(shape))
    known = [len(size) if isinstance(size, types.BaseTuple) else 0 for size in shape]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        from numba.np import arrayobj  # slow to import, and needless for a kernel from the cache

        sizes = [
            INT(length) if length else context.cast(builder, size, size_kind, types.intp)
            for size, size_kind, length in zip(cgutils.unpack_tuple(builder, values[0]), shape, known)
        ]
        item_type = context.get_data_type(kind.dtype)
        strides = [item := INT(context.get_abi_sizeof(item_type))]
        for size in reversed(sizes):
            strides.insert(0, builder.mul(strides[0], size))
        if all(known):
            memory, data = None, cgutils.alloca_once(builder, ir.ArrayType(item_type, math.prod(known)))
        else:
            memory = context.nrt.meminfo_alloc_aligned(builder, size=strides[0], align=8 * WIDTH)
            data = context.nrt.meminfo_data(builder, memory)
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(data, array.data.type)
        arrayobj.populate_array(
            array, data=data, shape=sizes, strides=strides[1:], itemsize=item, meminfo=memory
        )
        return array._getvalue()

    return kind(shape, like), generate


def _lanes_of(array: Any) -> Any:
    """The lanes that an array's items make. Any other layout is a typing error."""
    if array.layout != "C" or not isinstance(array.dtype, types.Float | types.Complex):
        raise TypeError(f"lanes need a C-contiguous array of real or complex numbers, not {array}")
    return lanes_type(array.dtype, array)


class _Run:
    """The `WIDTH` items of an array that begin at an index and run along one axis."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any, axis: int) -> None:
        self.builder, self.axis = builder, axis
        self.kind, self.context = signature.args[0], context
        index = whole_numbers(context, builder, signature.args[1], values[1])
        self.shape = shape_of(context, builder, self.kind, values[0])
        self.item = item_pointer(context, builder, self.kind, values[0], index)
        self.left = builder.sub(self.shape[axis], index[axis])
        self.reals = 2 if is_complex(self.kind.dtype) else 1
        self.lanes = _lanes_of(self.kind)
        self.vector = ir.VectorType(self.lanes.vector.element, self.reals * WIDTH)
        self.align = 4 if self.lanes.is_single else 8

    def pointer(self, target: Any) -> Any:
        return self.builder.bitcast(self.item, target.as_pointer())

    def is_whole(self) -> Any:
        return self.builder.icmp_signed(">=", self.left, INT(WIDTH))

    def mask(self) -> Any:
        lane = constant_vector([k // self.reals for k in range(self.vector.count)], INT)
        return self.builder.icmp_signed("<", lane, splat(self.builder, self.left, self.vector.count))

    def clamped(self) -> list[Any]:
        """A pointer to each real of each lane. Lanes past the end repeat the last item."""
        builder, last, pointers = self.builder, self.builder.sub(self.left, INT(1)), []
        origin = self.pointer(self.vector.element)
        stride = reduce(builder.mul, self.shape[self.axis + 1 :], INT(self.reals))
        for lane in map(INT, range(WIDTH)):
            place = builder.select(builder.icmp_signed("<", lane, last), lane, last)
            first = builder.gep(origin, [builder.mul(place, stride)])
            pointers += [builder.gep(first, [INT(k)]) for k in range(self.reals)]
        return pointers

    def split(self, vector: Any) -> Any:
        if self.reals == 1:
            return vector
        picks = (constant_vector(range(k, 2 * WIDTH, 2)) for k in (0, 1))
        return pack(self.builder, *(self.builder.shuffle_vector(vector, vector, pick) for pick in picks))

    def join(self, kind: Any, value: Any) -> Any:
        real, imag = unpack(self.context, self.builder, kind, value, single=self.lanes.is_single)
        if self.reals == 1:
            return real
        order = constant_vector([k // 2 + WIDTH * (k % 2) for k in range(2 * WIDTH)])
        return self.builder.shuffle_vector(real, real.type(None) if imag is None else imag, order)


@intrinsic
def load(_context: Any, array: Any, index: Any) -> Any:
    """The items from the tuple `index` on, along the last axis. Lanes past its end are zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        run = _Run(context, builder, signature, values, -1)
        pointer, result = run.pointer(run.vector), cgutils.alloca_once(builder, run.vector)
        with builder.if_else(run.is_whole(), likely=True) as (whole, partial):
            with whole:
                builder.store(builder.load(pointer, align=run.align), result)
            with partial:
                name = f"llvm.masked.load.{suffix(run.vector)}.p0"
                tail = call_llvm(
                    builder, name, run.vector, pointer, INT32(run.align), run.mask(), run.vector(None)
                )
                builder.store(tail, result)
        return run.split(builder.load(result))

    return _lanes_of(array)(array, index), generate


@intrinsic
def store(_context: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`. Lanes past the end are dropped."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        run = _Run(context, builder, signature, values, -1)
        pointer, vector = run.pointer(run.vector), run.join(signature.args[2], values[2])
        with builder.if_else(run.is_whole(), likely=True) as (whole, partial):
            with whole:
                builder.store(vector, pointer, align=run.align)
            with partial:
                name = f"llvm.masked.store.{suffix(run.vector)}.p0"
                call_llvm(builder, name, ir.VoidType(), vector, pointer, INT32(run.align), run.mask())

    _lanes_of(array)
    return types.void(array, index, value), generate


@intrinsic
def gather(_context: Any, array: Any, index: Any) -> Any:
    """The items from the tuple `index` on, along the first axis. Lanes past its end repeat the last."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        run = _Run(context, builder, signature, values, 0)
        vector = run.vector(ir.Undefined)
        for k, pointer in enumerate(run.clamped()):
            vector = builder.insert_element(vector, builder.load(pointer), INT32(k))
        return run.split(vector)

    return _lanes_of(array)(array, index), generate


@intrinsic
def spread(_context: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `gather`, for values computed from gathered ones."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        run = _Run(context, builder, signature, values, 0)
        vector = run.join(signature.args[2], values[2])
        for k, pointer in enumerate(run.clamped()):
            builder.store(builder.extract_element(vector, INT32(k)), pointer)

    _lanes_of(array)
    return types.void(array, index, value), generate


@intrinsic
def present_as(_context: Any, count: Any, like: Any) -> Any:
    """One in the first `count` lanes and zero in the others, in the precision of `like`."""
    kind = lanes_type(types.float64, like)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        limit = splat(builder, context.cast(builder, values[0], signature.args[0], types.intp))
        return builder.uitofp(
            builder.icmp_signed("<", constant_vector(range(WIDTH), INT), limit), kind.vector
        )

    return kind(count, like), generate


@inlined
def present(count: int) -> Lanes:
    """The same in double precision."""
    return present_as(count, 0.0)
