"""One pass of non-negative matrix factorisation, variance_j = basis_j activation_j.

It lowers sum(power / s + slope s + count log s), s = variance + floor: first over the bases, then over
the activations. A frequency's row is still in the cache when the second step reads it.
"""

import math

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import TINY, Array, as_kernel_array, reals
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import WIDTH, Lanes, fill_as, total
from sepzoo.inference.kernels.memory import load, scratch, store
from sepzoo.inference.kernels.priors import Prior, prior_of
from sepzoo.inference.kernels.unrolling import Size, fixed, unrolled
from sepzoo.samplers.jit import kernel

_ROWS = 4  # frequencies whose terms are added to the activations' sums at once
_BLOCK, _PAIR = fixed(_ROWS), fixed(2)
_SINGLE_FLOOR = 1e-17  # whose reciprocal can still be squared; the dither lies at 1e-12

Terms = tuple[Array, Array, Array, float]


@inlined
def _term(array: Array, j: int, f: int, t: int) -> Lanes:
    return fill_as(array[0, 0, 0], array) if array.size == 1 else load(array, (j, f, t))


@unrolled
def _fill(size: Size, sums: Lanes, value: Lanes) -> None:
    for r in range(size):
        sums[r, 0] = sums[r, 1] = value


@unrolled
def _add_levels(size: Size, sums: Lanes, rows: Lanes, weights: Array, k: int, g: int) -> None:
    for r in range(size):
        sums[r, 0] += rows[k, g] * weights[k, r]
        sums[r, 1] += rows[k, g + 1] * weights[k, r]


@unrolled
def _set_levels(size: Size, sums: Lanes, parts: Lanes, g: int) -> None:
    for r in range(size):
        parts[g, r, 0], parts[g + 1, r, 0] = sums[r, 0], sums[r, 1]


@unrolled
def _add_parts(size: Size, sums: Lanes, row: Lanes, parts: Lanes, g: int) -> None:
    for r in range(size):
        sums[r, 0] += row * parts[g, r, 0]
        sums[r, 1] += row * parts[g, r, 1]


@unrolled
def _set_totals(size: Size, sums: Lanes, totals: Array) -> None:
    for r in range(size):
        totals[r, 0], totals[r, 1] = total(sums[r, 0]), total(sums[r, 1])


@unrolled
def _set_weights(size: Size, sums: Lanes, weights: Array, k: int) -> None:
    for r in range(size):
        sums[r, 0] = fill_as(weights[k, r], weights)


@unrolled
def _add_columns(size: Size, columns: Lanes, weights: Lanes, parts: Lanes, k: int, g: int) -> None:
    observed, expected = columns[k, g, 0], columns[k, g, 1]
    for r in range(size):
        observed += parts[g, r, 0] * weights[r, 0]
        expected += parts[g, r, 1] * weights[r, 0]
    columns[k, g, 0], columns[k, g, 1] = observed, expected


@inlined
def _gradients(
    terms: Terms, weights: Array, rows: Lanes, j: int, begin: int, sums: Lanes, parts: Lanes
) -> None:
    """The negative and the positive part of the cost's derivative in the variance, for `_ROWS` rows."""
    power, slope, count, floor = terms
    for g in range(0, len(parts), 2):  # two groups at once hide the latency of the additions
        _fill(_BLOCK, sums, fill_as(floor, power))
        for k in range(len(weights)):
            _add_levels(_BLOCK, sums, rows, weights, k, g)
        _set_levels(_BLOCK, sums, parts, g)
    for r in range(_ROWS):
        f = min(begin + r, power.shape[1] - 1)
        for g in range(len(parts)):
            precision, t = 1.0 / parts[g, r, 0], g * WIDTH
            parts[g, r, 0] = load(power, (j, f, t)) * precision * precision
            parts[g, r, 1] = _term(slope, j, f, t) + _term(count, j, f, t) * precision


@inlined
def _mode(prior: Prior, observed: float, expected: float) -> float:
    rho, tau = expected + prior[1] + TINY, observed + prior[2]
    root = math.sqrt(prior[0] ** 2 + 4 * rho * tau)
    mode = (prior[0] + root) / (2 * rho) if prior[0] >= 0 else 2 * tau / (root - prior[0])
    return min(max(mode, prior[3]), prior[4])


@kernel
def _sweep(
    first: int, last: int, terms: Terms, priors: Array, basis: Array, activation: Array, out: Array
) -> None:
    bins, bases = basis.shape[1:]
    groups = 2 * ((activation.shape[2] + 2 * WIDTH - 1) // (2 * WIDTH))
    rows, column_sums = scratch((bases, groups), basis), scratch((bases, groups, 2), basis)
    parts, sums, zero = (
        scratch((groups, _ROWS, 2), basis),
        scratch((_BLOCK, _PAIR), basis),
        fill_as(0.0, basis),
    )
    weights, totals = np.empty((bases, _ROWS), basis.dtype), np.empty((_ROWS, 2))
    for j in range(first, last):
        for k in range(bases):
            for g in range(groups):
                rows[k, g] = load(activation, (j, k, g * WIDTH))
                column_sums[k, g, 0] = column_sums[k, g, 1] = zero
        for begin in range(0, bins, _ROWS):
            present = min(_ROWS, bins - begin)  # rows beyond repeat the last, and then count for nothing
            for k in range(bases):
                for r in range(_ROWS):
                    weights[k, r] = basis[j, begin + min(r, present - 1), k]
            _gradients(terms, weights, rows, j, begin, sums, parts)
            for k in range(bases):
                _fill(_BLOCK, sums, zero)
                for g in range(groups):
                    _add_parts(_BLOCK, sums, rows[k, g], parts, g)
                _set_totals(_BLOCK, sums, totals)
                for r in range(present):
                    old = float(weights[k, r])
                    if len(priors):
                        prior = prior_of(priors, (j * bins + begin + r) * bases + k)
                        new = _mode(prior, totals[r, 0] * old * old, totals[r, 1])
                    else:
                        new = max(old * totals[r, 0] / (totals[r, 1] + TINY), TINY)
                    weights[k, r] = basis[j, begin + r, k] = new
            _gradients(terms, weights, rows, j, begin, sums, parts)
            for k in range(bases):
                for r in range(present, _ROWS):
                    weights[k, r] = 0
                _set_weights(_BLOCK, sums, weights, k)
                for g in range(groups):
                    _add_columns(_BLOCK, column_sums, sums, parts, k, g)
        for k in range(bases):
            for g in range(groups):
                store(out, (0, j, k, g * WIDTH), column_sums[k, g, 0])
                store(out, (1, j, k, g * WIDTH), column_sums[k, g, 1])


def sweep(
    terms: tuple[Array, Array | float, Array | float, float],
    basis: Array,
    activation: Array,
    priors: Array | None,
) -> tuple[Array, Array]:
    """New bases (source, frequency, basis), and the two parts of the activations' derivative under them.

    `terms` is (power, slope, count, floor). `priors` is the table of the bases' prior. Without one, they take
    the plain multiplicative update. The pass is in single precision if the power is.
    """
    kind, floor = (np.float32, _SINGLE_FLOOR) if terms[0].dtype == np.float32 else (np.float64, TINY)
    power, slope, count = (as_kernel_array(np.array(term, ndmin=3, copy=None), kind) for term in terms[:3])
    basis, sums = np.array(basis, kind, order="C"), np.empty((2, *activation.shape), kind)
    arguments = (
        (power, slope, count, terms[3] + floor),
        np.empty((0, 5)) if priors is None else priors,
        basis,
        as_kernel_array(activation, kind),
        sums,
    )
    parallel.split(_sweep, len(basis), 2 * power.size, *arguments)
    return reals(basis), reals(sums)
