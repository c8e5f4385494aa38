"""Second moments of the coefficients x (frequency, channel, frame)."""

import math

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, as_kernel_array, complexes
from sepzoo.inference.kernels.hermitian import set_outer, trace_product
from sepzoo.inference.kernels.lanes import WIDTH, at_least, conj, fill_as, imag, inner, real, total
from sepzoo.inference.kernels.memory import load, scratch, store
from sepzoo.samplers.jit import kernel

_LEAST = 1e-37  # keeps the lanes past the last frame finite
_SPAN = 32  # groups of frames held at once, few enough to stay in the first-level cache


def _alike(x: Array, other: Array, *, real: bool) -> tuple[Array, Array]:
    """Both as the kernels take them, in single precision if x is."""
    x = as_kernel_array(x, np.complex64) if x.dtype == np.complex64 else complexes(x)
    return x, as_kernel_array(other, x.real.dtype if real else x.dtype)


@kernel
def _scatter(first: int, last: int, x: Array, weights: Array, floor: float, out: Array) -> None:
    """With a `floor` that is a number, the weights are 1 / (weights + floor)."""
    size, frames = x.shape[1:]
    vectors, levels = scratch((size, _SPAN), x), scratch((len(weights), _SPAN), weights)
    products, squares = scratch((_SPAN,), x), scratch((_SPAN,), weights)
    for f in range(first, last):
        for begin in range(0, frames, _SPAN * WIDTH):
            groups = min(_SPAN, (frames - begin + WIDTH - 1) // WIDTH)
            for a in range(size):
                for g in range(groups):
                    vectors[a, g] = load(x, (f, a, begin + g * WIDTH))
            for j in range(len(weights)):
                for g in range(groups):
                    level = load(weights, (j, f, begin + g * WIDTH))
                    levels[j, g] = level if math.isnan(floor) else 1.0 / at_least(level + floor, _LEAST)
            for a in range(size):
                for g in range(groups):
                    squares[g] = inner(vectors[a, g], vectors[a, g])
                for j in range(len(weights)):
                    energy = fill_as(0.0, x)
                    for g in range(groups):
                        energy += levels[j, g] * squares[g]
                    out[j, f, a, a] += total(energy)
                for b in range(a):
                    for g in range(groups):
                        products[g] = vectors[a, g] * conj(vectors[b, g])
                    for j in range(len(weights)):
                        sums = fill_as(0j, x)
                        for g in range(groups):
                            sums += levels[j, g] * products[g]
                        out[j, f, a, b] += complex(total(real(sums)), total(imag(sums)))
                        out[j, f, b, a] = out[j, f, a, b].conjugate()


def scatter(x: Array, weights: Array) -> Array:
    """sum_t w x x^H, (weight, frequency, channel, channel), for w (weight, frequency, frame)."""
    return _scattered(x, weights, math.nan)


def scatter_over(x: Array, variance: Array, floor: float) -> Array:
    """`scatter(x, 1 / (variance + floor))`, with no array of weights."""
    return _scattered(x, variance, float(floor))


def _scattered(x: Array, weights: Array, floor: float) -> Array:
    out = np.zeros((len(weights), len(x), x.shape[1], x.shape[1]), complex)
    x, weights = _alike(x, weights, real=True)
    parallel.split(_scatter, len(x), x.size, x, weights, floor, out)
    return out


@kernel
def _quadratic_forms(first: int, last: int, x: Array, matrices: Array, out: Array) -> None:
    size, frames = x.shape[1:]
    vector, product = scratch((size,), 0j), scratch((size, size), 0j)
    for f in range(first, last):
        for t in range(0, frames, WIDTH):
            for a in range(size):
                vector[a] = load(x, (f, a, t))
            set_outer(vector, product)
            for j in range(len(matrices)):
                store(out, (j, f, t), at_least(trace_product(product, matrices, j, f), 0.0))


def quadratic_forms(x: Array, matrices: Array) -> Array:
    """x^H A x, (matrix, frequency, frame), for semidefinite A (matrix, frequency, channel, channel)."""
    out = np.empty((len(matrices), len(x), x.shape[2]))
    parallel.split(_quadratic_forms, len(x), x.size, complexes(x), complexes(matrices), out)
    return out


@kernel
def _filtered_power(first: int, last: int, x: Array, filters: Array, out: Array) -> None:
    size, frames = x.shape[1:]
    vector = scratch((size,), x)
    for f in range(first, last):
        for t in range(0, frames, WIDTH):
            for a in range(size):
                vector[a] = load(x, (f, a, t))
            for j in range(len(out)):
                value = fill_as(0j, x)
                for a in range(size):
                    value += vector[a] * filters[f, j, a]
                store(out, (j, f, t), inner(value, value))


def filtered_power(x: Array, filters: Array) -> Array:
    """|W x|^2, (output, frequency, frame), for W (frequency, output, channel)."""
    x, filters = _alike(x, filters, real=False)
    out = np.empty((filters.shape[1], len(x), x.shape[2]), x.real.dtype)
    parallel.split(_filtered_power, len(x), x.size, x, filters, out)
    return out
