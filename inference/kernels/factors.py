"""One pass of non-negative matrix factorisation, variance_j = basis_j activation_j.

It lowers sum(power / s + slope s + count log s), s = variance + floor: first over the bases, then over
the activations. A frequency's row is still in the cache when the second step reads it.
"""

import math

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import TINY, Array, as_kernel_array, reals
from sepzoo.inference.kernels.lanes import WIDTH, Lanes, fill_as, inlined, total
from sepzoo.inference.kernels.memory import load, scratch, store
from sepzoo.inference.kernels.priors import prior_of
from sepzoo.samplers.jit import kernel

_ROWS = 4  # frequencies whose terms are added to the activations' sums at once
_SINGLE_FLOOR = 1e-17  # whose reciprocal can still be squared; the dither lies at 1e-12

Terms = tuple[Array, Array, Array, float]


@inlined
def _term(array: Array, j: int, f: int, t: int) -> Lanes:
    return fill_as(array[0, 0, 0], array) if array.size == 1 else load(array, (j, f, t))


@inlined
def _gradient(terms: Terms, basis: Array, rows: Lanes, j: int, f: int, g: int) -> tuple[Lanes, Lanes]:
    """The negative and the positive part of the cost's derivative in the variance."""
    power, slope, count, floor = terms
    level = fill_as(floor, power)
    for k in range(len(rows)):
        level += rows[k, g] * basis[j, f, k]
    precision, t = 1.0 / level, g * WIDTH
    return load(power, (j, f, t)) * precision * precision, _term(slope, j, f, t) + _term(
        count, j, f, t
    ) * precision


@kernel
def _sweep(
    first: int, last: int, terms: Terms, priors: Array, basis: Array, activation: Array, sums: Array
) -> None:
    bins, bases = basis.shape[1:]
    groups = (activation.shape[2] + WIDTH - 1) // WIDTH
    rows, column_sums = scratch((bases, groups), basis), scratch((bases, groups, 2), basis)
    parts, zero = scratch((groups, _ROWS, 2), basis), fill_as(0.0, basis)
    for j in range(first, last):
        for k in range(bases):
            for g in range(groups):
                rows[k, g] = load(activation, (j, k, g * WIDTH))
                column_sums[k, g, 0] = column_sums[k, g, 1] = zero
        for begin in range(0, bins, _ROWS):
            for r in range(_ROWS):
                f = begin + r
                if f >= bins:
                    for g in range(groups):
                        parts[g, r, 0] = parts[g, r, 1] = zero
                    continue
                for g in range(groups):
                    parts[g, r, 0], parts[g, r, 1] = _gradient(terms, basis, rows, j, f, g)
                for k in range(bases):
                    observed, expected = zero, zero
                    for g in range(groups):
                        observed += parts[g, r, 0] * rows[k, g]
                        expected += parts[g, r, 1] * rows[k, g]
                    prior = prior_of(priors, (j * bins + f) * bases + k)
                    rho, tau = (
                        total(expected) + prior[1] + TINY,
                        total(observed) * float(basis[j, f, k]) * basis[j, f, k] + prior[2],
                    )
                    root = math.sqrt(prior[0] ** 2 + 4 * rho * tau)
                    mode = (prior[0] + root) / (2 * rho) if prior[0] >= 0 else 2 * tau / (root - prior[0])
                    basis[j, f, k] = min(max(mode, prior[3]), prior[4])
                for g in range(groups):
                    parts[g, r, 0], parts[g, r, 1] = _gradient(terms, basis, rows, j, f, g)
            for k in range(bases):
                for g in range(groups):
                    observed, expected = column_sums[k, g, 0], column_sums[k, g, 1]
                    for r in range(_ROWS):
                        weight = basis[j, min(begin + r, bins - 1), k]
                        observed += parts[g, r, 0] * weight
                        expected += parts[g, r, 1] * weight
                    column_sums[k, g, 0], column_sums[k, g, 1] = observed, expected
        for k in range(bases):
            for g in range(groups):
                store(sums, (0, j, k, g * WIDTH), column_sums[k, g, 0])
                store(sums, (1, j, k, g * WIDTH), column_sums[k, g, 1])


def sweep(
    terms: tuple[Array, Array | float, Array | float, float],
    basis: Array,
    activation: Array,
    priors: Array,
) -> tuple[Array, Array]:
    """New bases (source, frequency, basis), and the two parts of the activations' derivative under them.

    `terms` is (power, slope, count, floor). `priors` is the table of the bases' prior. The pass is in single
    precision if the power is.
    """
    kind, floor = (np.float32, _SINGLE_FLOOR) if terms[0].dtype == np.float32 else (np.float64, TINY)
    power, slope, count = (as_kernel_array(np.array(term, ndmin=3, copy=None), kind) for term in terms[:3])
    basis, sums = np.array(basis, kind, order="C"), np.empty((2, *activation.shape), kind)
    arguments = (
        (power, slope, count, terms[3] + floor),
        priors,
        basis,
        as_kernel_array(activation, kind),
        sums,
    )
    parallel.split(_sweep, len(basis), 2 * power.size, *arguments)
    return reals(basis), reals(sums)
