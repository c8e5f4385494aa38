"""The two passes of `additive` in single precision, where Y is inverted outright and in registers.

They also bound the condition number of Y at each frequency, which tells where that was not accurate.
"""

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array
from sepzoo.inference.kernels.additive import Mixture
from sepzoo.inference.kernels.hermitian import clear, drain
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import (
    WIDTH,
    Lanes,
    as_complex,
    at_least,
    conj,
    fill_as,
    inner,
    log,
    real,
    total,
)
from sepzoo.inference.kernels.memory import load, present_as, scratch, store
from sepzoo.inference.kernels.unrolling import Size, fixed, unrolled
from sepzoo.samplers.jit import kernel

_FACTS = fixed(3)  # x^H y, det(Y), and about the ratio of Y's largest pivot to its smallest


@unrolled
def _set(size: Size, matrix: Lanes, others: Array, f: int) -> None:
    for a in range(size):
        for b in range(a + 1):
            matrix[a, b] = fill_as(others[f, a * size + b], matrix)


@unrolled
def _add(size: Size, matrix: Lanes, level: Lanes, others: Array, j: int, f: int) -> None:
    for a in range(size):
        for b in range(a + 1):
            matrix[a, b] += level * others[j, f, a * size + b]


@unrolled
def _invert(size: Size, matrix: Lanes, column: Lanes, facts: Lanes) -> None:
    """The sweep operator, on each pivot in turn. It leaves minus the inverse."""
    determinant, large, small = fill_as(1.0, matrix), fill_as(0.0, matrix), fill_as(0.0, matrix)
    for k in range(size):
        pivot = at_least(real(matrix[k, k]), 1e-30)
        reciprocal = 1.0 / pivot
        determinant, large, small = determinant * pivot, large + pivot, small + reciprocal
        for a in range(size):
            column[a] = matrix[a, k] if a > k else conj(matrix[k, a])
        for a in range(size):
            scaled = column[a] * reciprocal
            for b in range(a + 1):
                if k not in (a, b):
                    matrix[a, b] -= scaled * conj(column[b])
            if a > k:
                matrix[a, k] = scaled
            else:
                matrix[k, a] = conj(scaled)
        matrix[k, k] = as_complex(0.0 - reciprocal)
    facts[1], facts[2] = determinant, large * small


@unrolled
def _solve(
    size: Size, inverse: Lanes, x: Array, f: int, t: int, work: Lanes, outer: Lanes, facts: Lanes
) -> None:
    """`outer` gets y y^H. The sign of `inverse` does not bear on it."""
    distance = fill_as(0.0, x)
    for a in range(size):
        outer[a, a] = load(x, (f, a, t))
    for a in range(size):
        value = real(inverse[a, a]) * outer[a, a]
        for b in range(size):
            if b != a:
                value += (inverse[a, b] if b < a else conj(inverse[b, a])) * outer[b, b]
        work[a] = value
        distance -= inner(value, outer[a, a])
    for a in range(size):
        for b in range(a + 1):
            outer[a, b] = work[a] * conj(work[b])
    facts[0] = distance


@unrolled
def _trace(size: Size, matrix: Lanes, others: Array, j: int, f: int, out: Lanes) -> None:
    diagonal = below = fill_as(0.0, matrix)
    for a in range(size):
        for b in range(a):
            below += inner(matrix[a, b], others[j, f, a * size + b])
        diagonal += real(matrix[a, a]) * real(fill_as(others[j, f, a * size + a], matrix))
    out[0] = diagonal + 2.0 * below


@unrolled
def _accumulate(size: Size, sums: Lanes, j: int, level: Lanes, matrix: Lanes) -> None:
    for a in range(size):
        for b in range(a):
            sums[j, a, b] += level * matrix[a, b]
        sums[j, a, a] += level * real(matrix[a, a])


@inlined
def _at_bins(
    size: Size, model: Mixture, f: int, t: int, inverse: Lanes, outer: Lanes, work: Lanes, facts: Lanes
) -> None:
    x, variance, covariance, stationary = model
    _set(size, inverse, stationary, f)
    for j in range(len(variance)):
        _add(size, inverse, load(variance, (j, f, t)), covariance, j, f)
    _invert(size, inverse, work, facts)
    _solve(size, inverse, x, f, t, work, outer, facts)


def _flat(model: Mixture) -> tuple[Size, Mixture]:
    x, variance, *matrices = model
    covariance, stationary = (part.reshape(*part.shape[:-2], -1) for part in matrices)
    return fixed(x.shape[1]), (x, variance, covariance, stationary)


@kernel
def _source_pass(
    first: int, last: int, size: Size, model: Mixture, power: Array, slope: Array, out: Array
) -> None:
    x, variance, covariance, _ = model
    inverse, outer, work = scratch((size, size), x), scratch((size, size), x), scratch((size,), x)
    facts, frames = scratch((_FACTS,), variance), x.shape[2]
    for f in range(first, last):
        costs = worst = fill_as(0.0, x)
        for t in range(0, frames, WIDTH):
            _at_bins(size, model, f, t, inverse, outer, work, facts)
            is_present = present_as(frames - t, x)
            costs += facts[0] + is_present * log(facts[1])
            extreme = 1e-30 * (facts[1] + 1.0 / facts[1])  # a determinant that single precision barely holds
            worst = at_least(is_present * (facts[2] + extreme), worst)
            for j in range(len(variance)):
                level = load(variance, (j, f, t))
                _trace(size, outer, covariance, j, f, facts)
                store(power, (j, f, t), level * (level * at_least(facts[0], 0.0)))
                _trace(size, inverse, covariance, j, f, facts)
                store(slope, (j, f, t), at_least(0.0 - facts[0], 0.0))
        out[0, f], out[1, f] = total(costs), total(worst)


def source_statistics(model: Mixture) -> tuple[Array, Array, Array, Array]:
    """Those of `additive`, and about the worst condition number of Y at each frequency."""
    x, variance = model[:2]
    power, slope, out = np.empty_like(variance), np.empty_like(variance), np.empty((2, len(x)))
    parallel.split(_source_pass, len(x), 4 * x.size, *_flat(model), power, slope, out)
    return power, slope, -out[0] - x[0].size * np.log(np.pi), out[1]


@kernel
def _spatial_pass(
    first: int, last: int, size: Size, model: Mixture, weights: Array, sums: Array, out: Array
) -> None:
    x = model[0]
    inverse, outer, work = scratch((size, size), x), scratch((size, size), x), scratch((size,), x)
    facts, frames = scratch((_FACTS,), weights), x.shape[2]
    outers, inverses = scratch((len(weights), size, size), x), scratch((len(weights), size, size), x)
    clear(outers)
    clear(inverses)
    for f in range(first, last):
        worst = fill_as(0.0, x)
        for t in range(0, frames, WIDTH):
            _at_bins(size, model, f, t, inverse, outer, work, facts)
            worst = at_least(present_as(frames - t, x) * facts[2], worst)
            for j in range(len(weights)):
                level = load(weights, (j, f, t))
                _accumulate(size, outers, j, level, outer)
                _accumulate(size, inverses, j, 0.0 - level, inverse)
        drain(outers, sums[0], f)
        drain(inverses, sums[1], f)
        out[f] = total(worst)


def spatial_statistics(model: Mixture, weights: Array) -> tuple[Array, Array]:
    """The two of `additive`, stacked in double precision; and the worst condition numbers."""
    x = model[0]
    sums, condition = np.empty((2, len(weights), *model[3].shape), complex), np.empty(len(x))
    parallel.split(_spatial_pass, len(x), 4 * x.size, *_flat(model), weights, sums, condition)
    return sums, condition
