"""Vectors of `WIDTH` numbers as a numba type.

A kernel is written as scalar code over small matrices, where each "scalar" is one of these vectors:
the same entry at `WIDTH` frames, or in `WIDTH` matrices. Every operation is then a SIMD instruction
by construction, on any processor. Real and complex lanes mix with each other and with plain numbers.

Lanes are in double or in single precision, and the two do not mix. `load` takes the precision of its array,
and `scratch` and `fill_as` that of the array they are shown, so one kernel compiles for both.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from sepzoo.inference.kernels.inlining import inlined

WIDTH = 16 if "+avx512f" in (config.CPU_FEATURES or codegen.get_host_cpu_features()) else 8
"""As many numbers in single precision as fill a register. With more, small matrices spill to memory."""

Lanes = Any
Parts = tuple[Any, Any]  # real and imaginary LLVM vectors; the second is None for real values

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
INT = ir.IntType(64)
INT32 = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self, *, is_complex: bool, is_single: bool) -> None:
        super().__init__(f"{'single_' * is_single}{'complex' if is_complex else 'real'}_lanes")
        self.is_complex, self.is_single = is_complex, is_single
        self.vector = ir.VectorType(ir.FloatType(), WIDTH) if is_single else VECTOR


def is_complex(kind: Any) -> bool:
    return kind.is_complex if isinstance(kind, _LanesType) else isinstance(kind, types.Complex)


def is_single(kind: Any) -> bool:
    """Whether lanes, or an array of lanes or numbers, are in single precision. A plain number never is."""
    if isinstance(kind, types.Array):
        return kind.dtype in (types.float32, types.complex64) or is_single(kind.dtype)
    return isinstance(kind, _LanesType) and kind.is_single


def lanes_type(complex_like: Any, *precise_like: Any) -> Any:
    """The lanes that are complex if the first type is, and in single precision if any of the others is."""
    return _LanesType(is_complex=is_complex(complex_like), is_single=any(map(is_single, precise_like)))


REAL, COMPLEX = lanes_type(types.float64), lanes_type(types.complex128)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(
            manager, kind, ir.LiteralStructType([kind.vector] * 2) if kind.is_complex else kind.vector
        )


def constant_vector(values: Any, element: Any = INT32) -> Any:
    values = list(values)
    return ir.Constant(ir.VectorType(element, len(values)), values)


def splat(builder: Any, value: Any, width: int = WIDTH) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, 1)(ir.Undefined), value, INT32(0))
    return builder.shuffle_vector(one, one, constant_vector([0] * width))


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def suffix(vector: Any) -> str:
    """What LLVM's intrinsics call the type `vector`."""
    return f"v{vector.count}{vector.element.intrinsic_name}"


def unpack(context: Any, builder: Any, kind: Any, value: Any, *, single: bool = False) -> Parts:
    """A plain number is put in every lane, in `single` precision or else in double."""
    if not isinstance(kind, _LanesType):
        numbers = (types.float32, types.complex64) if single else (types.float64, types.complex128)
        value = context.cast(builder, value, kind, numbers[is_complex(kind)])
    parts = [builder.extract_value(value, k) for k in (0, 1)] if is_complex(kind) else [value]
    if not isinstance(kind, _LanesType):
        parts = [splat(builder, part) for part in parts]
    return parts[0], parts[1] if len(parts) == 2 else None


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Parts]:
    single = any(map(is_single, signature.args))
    return [unpack(context, builder, *pair, single=single) for pair in zip(signature.args, values)]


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
            if len({kind.is_single for kind in kinds if isinstance(kind, _LanesType)}) > 1:
                return None
            return lanes_type(left if is_complex(left) else right, *kinds)

        return typer

    @lower_builtin(function, _LanesType, _LanesType)
    @lower_builtin(function, _LanesType, types.Number)
    @lower_builtin(function, types.Number, _LanesType)
    def _lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return pack(builder, *_arithmetic(builder, sign, *_operands(context, builder, signature, values)))


for _sign in ("add", "sub", "mul", "truediv"):
    _define_operator(getattr(operator, _sign), _sign)
    _define_operator(getattr(operator, f"i{_sign}"), _sign)


def _elementwise(result: Callable[[Any], Any]) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic from a function of a builder and the parts of one or two operands.

    `result` gives its type from the first operand's. Lanes take the operands' precision.
    """

    def typed(*kinds: Any) -> Any:
        kind = result(kinds[0])
        return (lanes_type(kind, *kinds) if isinstance(kind, _LanesType) else kind)(*kinds)

    def define(build: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(builder, *_operands(context, builder, signature, values))

        if build.__code__.co_argcount == 2:
            return intrinsic(lambda _context, a: (typed(a), generate))
        return intrinsic(lambda _context, a, b: (typed(a, b), generate))

    return define


@intrinsic
def fill_as(_context: Any, value: Any, like: Any) -> Any:
    """The same number in every lane, in the precision of the array or the lanes `like`."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return pack(builder, *unpack(context, builder, value, values[0], single=is_single(like)))

    return lanes_type(value, like)(value, like), generate


@intrinsic
def by_precision(_context: Any, like: Any, double: Any, single: Any) -> Any:
    """One of two numbers, according to the precision of `like`."""
    return types.float64(like, types.float64, types.float64), lambda *given: given[3][1 + is_single(like)]


@_elementwise(lambda kind: COMPLEX if is_complex(kind) else REAL)
def fill(builder: Any, value: Parts) -> Any:
    """The same number in every lane."""
    return pack(builder, *value)


@_elementwise(lambda _: COMPLEX)
def conj(builder: Any, value: Parts) -> Any:
    return pack(builder, value[0], builder.fneg(value[1]))


@_elementwise(lambda _: COMPLEX)
def as_complex(builder: Any, value: Parts) -> Any:
    return pack(builder, value[0], value[0].type(None))


@_elementwise(lambda _: COMPLEX)
def join(builder: Any, first: Parts, second: Parts) -> Any:
    """The complex lanes that have these real and imaginary parts."""
    return pack(builder, first[0], second[0])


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
    return call_llvm(builder, f"llvm.sqrt.{suffix(value[0].type)}", value[0].type, value[0])


@_elementwise(lambda _: REAL)
def at_least(builder: Any, value: Parts, bound: Parts) -> Any:
    """The larger of the two, and `bound` where `value` is NaN."""
    return builder.select(builder.fcmp_ordered(">", value[0], bound[0]), value[0], bound[0])


@_elementwise(lambda _: REAL)
def copysign(builder: Any, value: Parts, sign: Parts) -> Any:
    return call_llvm(builder, f"llvm.copysign.{suffix(value[0].type)}", value[0].type, value[0], sign[0])


@_elementwise(lambda _: types.float64)
def total(builder: Any, value: Parts) -> Any:
    """The sum over the lanes, in a fixed order."""
    vector, width = value[0], WIDTH
    while width > 1:
        width //= 2
        halves = (constant_vector(range(first, first + width)) for first in (0, width))
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, half) for half in halves))
    whole = builder.extract_element(vector, INT32(0))
    return whole if whole.type == VECTOR.element else builder.fpext(whole, VECTOR.element)


@_elementwise(lambda _: COMPLEX)
def mantissa_and_exponent(builder: Any, value: Parts) -> Any:
    """value = mantissa * 2^exponent with the mantissa in [sqrt(1/2), sqrt(2)), as real and imaginary part."""
    vector = value[0].type
    whole, root_half, width = (INT, 0x3FE6A09E667F3BCD, 52) if vector == VECTOR else (INT32, 0x3F3504F3, 23)
    bits, shift = (
        builder.bitcast(value[0], ir.VectorType(whole, WIDTH)),
        constant_vector([width] * WIDTH, whole),
    )
    exponent = builder.ashr(builder.sub(bits, constant_vector([root_half] * WIDTH, whole)), shift)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), vector)
    return pack(
        builder, mantissa, builder.sitofp(builder.trunc(exponent, ir.VectorType(INT32, WIDTH)), vector)
    )


@inlined
def log(value: Lanes) -> Lanes:
    """Natural logarithm of positive normal numbers, to rounding, by the series of 2 atanh."""
    split = mantissa_and_exponent(value)
    ratio = (real(split) - 1.0) / (real(split) + 1.0)
    series = fill_as(0.0, value)
    for odd in range(int(by_precision(value, 19, 9)), 0, -2):
        series = series * (ratio * ratio) + 2.0 / odd
    return series * ratio + imag(split) * math.log(2.0)
