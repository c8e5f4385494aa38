"""Vectors of `WIDTH` numbers as a numba type.

A kernel is written as scalar code over small matrices, where each "scalar" is one of these vectors:
the same entry at `WIDTH` frames, or in `WIDTH` matrices. Every operation is then a SIMD instruction
by construction, on any processor. Real and complex lanes mix with each other and with plain numbers.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

Lanes = Any
Parts = tuple[Any, Any]  # real and imaginary LLVM vectors; the second is None for real values
Function = TypeVar("Function", bound=Callable[..., Any])

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
INT = ir.IntType(64)
INT32 = ir.IntType(32)


class _LanesType(types.Type):
    pass


REAL, COMPLEX = _LanesType("real_lanes"), _LanesType("complex_lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR if kind == REAL else ir.LiteralStructType([VECTOR] * 2))


def inlined(function: Function) -> Function:
    """Compile a function that kernels call in their inner loops. It cannot allocate."""
    return cast(Function, numba.njit(_nrt=False, forceinline=True, error_model="numpy")(function))


def constant_vector(values: Any, element: Any = INT32) -> Any:
    values = list(values)
    return ir.Constant(ir.VectorType(element, len(values)), values)


def splat(builder: Any, value: Any, width: int = WIDTH) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, 1)(ir.Undefined), value, INT32(0))
    return builder.shuffle_vector(one, one, constant_vector([0] * width))


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def is_complex(kind: Any) -> bool:
    return kind == COMPLEX or isinstance(kind, types.Complex)


def unpack(context: Any, builder: Any, kind: Any, value: Any) -> Parts:
    if not isinstance(kind, _LanesType):
        value = context.cast(builder, value, kind, types.complex128 if is_complex(kind) else types.float64)
    parts = [builder.extract_value(value, k) for k in (0, 1)] if is_complex(kind) else [value]
    if not isinstance(kind, _LanesType):
        parts = [splat(builder, part) for part in parts]
    return parts[0], parts[1] if len(parts) == 2 else None


def pack(builder: Any, real: Any, imag: Any) -> Any:
    return real if imag is None else cgutils.make_anonymous_struct(builder, [real, imag])


def _arithmetic(builder: Any, sign: Any, left: Parts, right: Parts) -> Parts:
    """One operation on parts, where None is an exact zero."""
    fused = {"flags": ("contract",)}

    def add(a: Any, b: Any) -> Any:
        return b if a is None else a if b is None else builder.fadd(a, b, **fused)

    def sub(a: Any, b: Any) -> Any:
        return a if b is None else builder.fneg(b) if a is None else builder.fsub(a, b, **fused)

    def mul(a: Any, b: Any) -> Any:
        return None if a is None or b is None else builder.fmul(a, b, **fused)

    (a, b), (c, d) = left, right
    if sign == "add":
        return add(a, c), add(b, d)
    if sign == "sub":
        return sub(a, c), sub(b, d)
    if sign == "mul":
        return sub(mul(a, c), mul(b, d)), add(mul(a, d), mul(b, c))
    return builder.fdiv(a, c), None if b is None else builder.fdiv(b, c)


def _define_operator(function: Any, sign: str) -> None:
    @type_callable(function)
    def _type(_context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            kinds = (left, right)
            if not any(isinstance(kind, _LanesType) for kind in kinds):
                return None
            if not all(isinstance(kind, _LanesType | types.Number) for kind in kinds):
                return None
            if sign == "truediv" and is_complex(right):
                return None
            return COMPLEX if any(map(is_complex, kinds)) else REAL

        return typer

    @lower_builtin(function, _LanesType, _LanesType)
    @lower_builtin(function, _LanesType, types.Number)
    @lower_builtin(function, types.Number, _LanesType)
    def _lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = (unpack(context, builder, *pair) for pair in zip(signature.args, values))
        return pack(builder, *_arithmetic(builder, sign, left, right))


for _sign in ("add", "sub", "mul", "truediv"):
    _define_operator(getattr(operator, _sign), _sign)
    _define_operator(getattr(operator, f"i{_sign}"), _sign)


def _elementwise(result: Callable[[Any], Any]) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic from a function of a builder and the parts of one or two operands."""

    def define(build: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(builder, *(unpack(context, builder, *pair) for pair in zip(signature.args, values)))

        if build.__code__.co_argcount == 2:
            return intrinsic(lambda _context, a: (result(a)(a), generate))
        return intrinsic(lambda _context, a, b: (result(a)(a, b), generate))

    return define


@_elementwise(lambda kind: COMPLEX if is_complex(kind) else REAL)
def fill(builder: Any, value: Parts) -> Any:
    """The same number in every lane."""
    return pack(builder, *value)


@_elementwise(lambda _: COMPLEX)
def conj(builder: Any, value: Parts) -> Any:
    return pack(builder, value[0], builder.fneg(value[1]))


@_elementwise(lambda _: COMPLEX)
def as_complex(builder: Any, value: Parts) -> Any:
    return pack(builder, value[0], VECTOR(None))


@_elementwise(lambda _: REAL)
def real(_builder: Any, value: Parts) -> Any:
    return value[0]


@_elementwise(lambda _: REAL)
def imag(_builder: Any, value: Parts) -> Any:
    return value[1]


@_elementwise(lambda _: REAL)
def inner(builder: Any, left: Parts, right: Parts) -> Any:
    """Re(left * conj(right))."""
    return _arithmetic(builder, "mul", left, (right[0], builder.fneg(right[1])))[0]


@_elementwise(lambda _: REAL)
def sqrt(builder: Any, value: Parts) -> Any:
    return call_llvm(builder, f"llvm.sqrt.v{WIDTH}f64", VECTOR, value[0])


@_elementwise(lambda _: REAL)
def at_least(builder: Any, value: Parts, bound: Parts) -> Any:
    """The larger of the two, and `bound` where `value` is NaN."""
    return builder.select(builder.fcmp_ordered(">", value[0], bound[0]), value[0], bound[0])


@_elementwise(lambda _: REAL)
def copysign(builder: Any, value: Parts, sign: Parts) -> Any:
    return call_llvm(builder, f"llvm.copysign.v{WIDTH}f64", VECTOR, value[0], sign[0])


@_elementwise(lambda _: types.float64)
def total(builder: Any, value: Parts) -> Any:
    """The sum over the lanes, in a fixed order."""
    vector, width = value[0], WIDTH
    while width > 1:
        width //= 2
        halves = (constant_vector(range(first, first + width)) for first in (0, width))
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, half) for half in halves))
    return builder.extract_element(vector, INT32(0))


@_elementwise(lambda _: COMPLEX)
def _mantissa_and_exponent(builder: Any, value: Parts) -> Any:
    """value = mantissa * 2^exponent with the mantissa in [sqrt(1/2), sqrt(2)), as real and imaginary part."""
    bits = builder.bitcast(value[0], ir.VectorType(INT, WIDTH))
    root_half, shift = constant_vector([0x3FE6A09E667F3BCD] * WIDTH, INT), constant_vector([52] * WIDTH, INT)
    exponent = builder.ashr(builder.sub(bits, root_half), shift)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), VECTOR)
    return pack(
        builder, mantissa, builder.sitofp(builder.trunc(exponent, ir.VectorType(INT32, WIDTH)), VECTOR)
    )


@inlined
def log(value: Lanes) -> Lanes:
    """Natural logarithm of positive normal numbers, to rounding, by the series of 2 atanh."""
    split = _mantissa_and_exponent(value)
    ratio = (real(split) - 1.0) / (real(split) + 1.0)
    series = fill(0.0)
    for odd in range(19, 0, -2):
        series = series * (ratio * ratio) + 2.0 / odd
    return series * ratio + imag(split) * math.log(2.0)
