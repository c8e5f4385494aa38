"""The exponential, rounding and phase wrapping, on lanes."""

import math
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import INT, REAL, VECTOR, WIDTH, Lanes, at_least, constant_vector, fill

TURN = 2 * math.pi
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits of the sum
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_TAYLOR = tuple(1 / math.factorial(n) for n in range(12, -1, -1))


@inlined
def rint(value: Lanes) -> Lanes:
    """The nearest integer, for magnitudes below 2^51."""
    return (value + _ROUNDER) - _ROUNDER


@inlined
def wrap(angle: Lanes) -> Lanes:
    """Radians brought into [-pi, pi]."""
    return angle - TURN * rint(angle * (1 / TURN))


@intrinsic
def _power_of_two(_context: Any, shifted: Any) -> Any:
    """2^n, given n + `_ROUNDER`."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.VectorType(INT, WIDTH))
        biased = builder.add(bits, constant_vector([1023] * WIDTH, INT))
        return builder.bitcast(builder.shl(biased, constant_vector([52] * WIDTH, INT)), VECTOR)

    return REAL(shifted), generate


@inlined
def exp(value: Lanes) -> Lanes:
    """e^value to rounding, for values up to 709. Those below -708 count as -708."""
    value = at_least(value, -708.0)
    shifted = value * (1 / math.log(2.0)) + _ROUNDER
    whole = shifted - _ROUNDER
    rest = value - whole * _LOG_2_HIGH - whole * _LOG_2_LOW
    series = fill(0.0)
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    return series * _power_of_two(shifted)
