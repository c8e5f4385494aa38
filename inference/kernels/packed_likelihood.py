"""The likelihood of x ~ CN(0, sum_jk w_jk h_jk R_j + stationary), and its derivatives.

A Hermitian matrix is packed into reals: [a M + b] holds the real part of its entry (a, b) for a >= b, and
[b M + a] the imaginary part.
"""

import numpy as np

from sepzoo.inference.core.arrays import Array, reals
from sepzoo.inference.kernels.hermitian import factorise, invert_factored, solve_lower, solve_upper
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import (
    Lanes,
    as_complex,
    at_least,
    conj,
    fill,
    imag,
    inner,
    log,
    real,
)
from sepzoo.samplers.jit import kernel

_ROUNDING = 1e-15


@inlined
def _stereo_bin(total: Lanes, x: Lanes, slope: Lanes, wants_cost: bool) -> Lanes:
    first, second, cross = total[0], total[3], total[2] + total[1] * 1j
    determinant = at_least(first * second - inner(cross, cross), first * second * _ROUNDING)
    share = 1.0 / determinant
    first, second, cross = first * share, second * share, cross * share
    upper, lower = x[0] * second - x[1] * conj(cross), x[1] * first - x[0] * cross
    below = (lower * conj(upper) + cross) * 2.0
    slope[0], slope[3] = inner(upper, upper) - second, inner(lower, lower) - first
    slope[2], slope[1] = real(below), imag(below)
    return inner(x[0], upper) + inner(x[1], lower) + log(determinant) if wants_cost else share


@kernel
def _any_bin(total: Lanes, x: Lanes, slope: Lanes, matrix: Lanes, reciprocal: Lanes, y: Lanes) -> Lanes:
    size = len(x)
    for a in range(size):
        y[a], matrix[a, a] = x[a], as_complex(total[a * size + a])
        for b in range(a):
            matrix[a, b] = total[a * size + b] + total[b * size + a] * 1j
    cost = 2.0 * log(factorise(matrix, reciprocal)) + solve_lower(matrix, reciprocal, y)
    solve_upper(matrix, reciprocal, y)
    invert_factored(matrix, reciprocal)
    for a in range(size):
        slope[a * size + a] = inner(y[a], y[a]) - real(matrix[a, a])
        for b in range(a):
            below = (y[a] * conj(y[b]) - matrix[a, b]) * 2.0
            slope[a * size + b], slope[b * size + a] = real(below), imag(below)
    return cost


@inlined
def frequency_pass(
    size: int, x: Lanes, model: tuple[Lanes, ...], out: tuple[Lanes, Lanes], work: Lanes, wants_cost: bool
) -> Lanes:
    """The cost of some frequencies, and the log likelihood's derivatives in w and in the packed R."""
    (basis, activation, packed, stationary), (by_basis, by_packed) = model, out
    variance, total, slope, matrix, reciprocal, y = work
    (count, bases), entries, cost = basis.shape, size * size, fill(0.0)
    for j in range(count):
        for k in range(bases):
            by_basis[j, k] = fill(0.0)
        for q in range(entries):
            by_packed[j, q] = fill(0.0)
    for t in range(len(x)):
        for q in range(entries):
            total[q] = stationary[q]
        for j in range(count):
            level = fill(0.0)
            for k in range(bases):
                level += basis[j, k] * activation[j, k, t]
            variance[j] = level
            for q in range(entries):
                total[q] += level * packed[j, q]
        if size == 2:
            cost += _stereo_bin(total, x[t], slope, wants_cost)
        else:
            cost += _any_bin(total, x[t], slope, matrix, reciprocal, y)
        for j in range(count):
            level, pull = variance[j], fill(0.0)
            for q in range(entries):
                value = slope[q]
                pull += value * packed[j, q]
                by_packed[j, q] += value * level
            for k in range(bases):
                by_basis[j, k] += pull * activation[j, k, t]
    return cost


@inlined
def frame_pass(
    size: int, x: Lanes, model: tuple[Lanes, ...], by_activation: Lanes, work: Lanes, wants_cost: bool
) -> Lanes:
    """The cost of some frames, and the log likelihood's derivatives in h."""
    (basis, activation, packed, stationary), (total, slope, matrix, reciprocal, y) = model, work
    (count, bases), entries, cost = activation.shape, size * size, fill(0.0)
    for j in range(count):
        for k in range(bases):
            by_activation[j, k] = fill(0.0)
    for f in range(len(x)):
        for q in range(entries):
            total[q] = fill(stationary[f, q])
        for j in range(count):
            level = fill(0.0)
            for k in range(bases):
                level += activation[j, k] * basis[j, f, k]
            for q in range(entries):
                total[q] += level * packed[j, f, q]
        if size == 2:
            cost += _stereo_bin(total, x[f], slope, wants_cost)
        else:
            cost += _any_bin(total, x[f], slope, matrix, reciprocal, y)
        for j in range(count):
            pull = fill(0.0)
            for q in range(entries):
                pull += slope[q] * packed[j, f, q]
            for k in range(bases):
                by_activation[j, k] += pull * basis[j, f, k]
    return cost


@kernel
def pack_product(root: Lanes, packed: Lanes) -> None:
    """L L^H."""
    size = len(root)
    for a in range(size):
        for b in range(a + 1):
            value = fill(0j)
            for k in range(b + 1):
                value += root[a, k] * conj(root[b, k])
            packed[b * size + a] = imag(value)
            packed[a * size + b] = real(value)


def as_packed(matrices: Array) -> Array:
    is_lower = np.tri(matrices.shape[-1], dtype=bool)
    return reals(np.where(is_lower, matrices.real, -matrices.imag).reshape(*matrices.shape[:-2], -1))
