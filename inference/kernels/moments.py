"""Second moments of the coefficients x (frequency, channel, frame)."""

import math

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, as_kernel_array, complexes
from sepzoo.inference.kernels.hermitian import set_outer, trace_product
from sepzoo.inference.kernels.lanes import WIDTH, Lanes, at_least, conj, fill_as, imag, inner, real, total
from sepzoo.inference.kernels.memory import load, scratch, store
from sepzoo.inference.kernels.unrolling import Size, fixed, unrolled
from sepzoo.samplers.jit import kernel

_LEAST = 1e-37  # keeps the lanes past the last frame finite
_SPAN = 512 // WIDTH  # groups of frames held at once, few enough to stay in the first-level cache
_ONE = fixed(1)


def _alike(x: Array, other: Array, *, real: bool) -> tuple[Array, Array]:
    """Both as the kernels take them, in single precision if x is."""
    x = as_kernel_array(x, np.complex64) if x.dtype == np.complex64 else complexes(x)
    return x, as_kernel_array(other, x.real.dtype if real else x.dtype)


@unrolled
def _load_channels(size: Size, x: Array, f: int, t: int, vector: Lanes) -> None:
    for a in range(size):
        vector[a] = load(x, (f, a, t))


@unrolled
def _pack_outer(size: Size, vector: Lanes, products: Lanes, g: int) -> None:
    """x x^H as real numbers: the real parts on and below the diagonal, and the imaginary ones above."""
    for a in range(size):
        products[g, a, a] = inner(vector[a], vector[a])
        for b in range(a):
            value = vector[a] * conj(vector[b])
            products[g, a, b], products[g, b, a] = real(value), imag(value)


@unrolled
def _add_packed(size: Size, sums: Lanes, level: Lanes, products: Lanes, g: int) -> None:
    for a in range(size):
        for b in range(size):
            sums[a, b] += level * products[g, a, b]


@unrolled
def _drain_packed(size: Size, sums: Lanes, out: Array, j: int, f: int) -> None:
    for a in range(size):
        for b in range(a + 1):
            out[j, f, a, b, 0] = out[j, f, b, a, 0] = out[j, f, a, b, 0] + total(sums[a, b])
        for b in range(a):
            value = out[j, f, a, b, 1] + total(sums[b, a])
            out[j, f, a, b, 1], out[j, f, b, a, 1] = value, 0.0 - value


@unrolled
def _clear(size: Size, sums: Lanes) -> None:
    for a in range(size):
        for b in range(size):
            sums[a, b] = fill_as(0.0, sums)


@kernel
def _scatter_few(
    first: int, last: int, size: Size, x: Array, weights: Array, floor: float, out: Array
) -> None:
    """As `_scatter`, with one weight's sums in registers. One row of `weights` may serve all frequencies."""
    vector, frames = scratch((size,), x), x.shape[2]
    sums, products = scratch((size, size), weights), scratch((_SPAN, size, size), weights)
    for f in range(first, last):
        row = min(f, weights.shape[1] - 1)
        for begin in range(0, frames, _SPAN * WIDTH):
            groups = min(_SPAN, (frames - begin + WIDTH - 1) // WIDTH)
            for g in range(groups):
                _load_channels(size, x, f, begin + g * WIDTH, vector)
                _pack_outer(size, vector, products, g)
            for j in range(len(weights)):
                _clear(size, sums)
                for g in range(groups):
                    level = load(weights, (j, row, begin + g * WIDTH))
                    level = level if math.isnan(floor) else 1.0 / at_least(level + floor, _LEAST)
                    _add_packed(size, sums, level, products, g)
                _drain_packed(size, sums, out, j, f)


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
    if x.dtype == np.complex64 and isinstance(size := fixed(x.shape[1]), tuple):
        x, weights = _alike(x, weights if weights.strides[1] else weights[:, :1], real=True)
        parallel.split(_scatter_few, len(x), x.size, size, x, weights, floor, out[..., None].view(float))
    else:
        parallel.split(_scatter, len(x), x.size, *_alike(x, weights, real=True), floor, out)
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
def _filtered(first: int, last: int, x: Array, filters: Array, out: Array) -> None:
    vector = scratch((x.shape[1],), x)
    for f in range(first, last):
        for t in range(0, x.shape[2], WIDTH):
            _load_channels(len(vector), x, f, t, vector)
            for j in range(out.shape[1]):
                value = fill_as(0j, x)
                for a in range(len(vector)):
                    value += vector[a] * filters[f, j, a]
                store(out, (f, j, t), value)


def filtered(x: Array, filters: Array) -> Array:
    """W x, for W (frequency, output, channel). BLAS is several times slower on matrices so small."""
    out = np.empty((len(x), filters.shape[1], x.shape[2]), complex)
    parallel.split(_filtered, len(x), x.size, complexes(x), complexes(filters), out)
    return out


@unrolled
def _set_power(size: Size, vector: Lanes, filters: Array, j: int, f: int, out: Lanes) -> None:
    value = vector[0] * filters[f, j, 0]
    for a in range(1, size):
        value += vector[a] * filters[f, j, a]
    out[0] = inner(value, value)


@kernel
def _filtered_power(
    first: int, last: int, size: Size, x: Array, filters: Array, band: int, out: Array
) -> None:
    vector, power = scratch((size,), x), scratch((_ONE,), out)
    for f in range(first, last):
        row, is_later = f // band, f % band > 0
        for t in range(0, x.shape[2], WIDTH):
            _load_channels(size, x, f, t, vector)
            for j in range(len(out)):
                _set_power(size, vector, filters, j, f, power)
                store(out, (j, row, t), power[0] + load(out, (j, row, t)) if is_later else power[0])


def filtered_power(x: Array, filters: Array, band: int = 1) -> Array:
    """|W x|^2, (output, frequency, frame), for W (frequency, output, channel).

    Each `band` of so many frequencies gives one row, which is their sum.
    """
    x, filters = _alike(x, filters, real=False)
    out = np.empty((filters.shape[1], -(-len(x) // band), x.shape[2]), x.real.dtype)
    size = fixed(x.shape[1]) if x.dtype == np.complex64 else x.shape[1]
    parallel.split(_filtered_power, len(x), x.size, size, x, filters, band, out, step=band)
    return out
