"""Passes over masks (source, frequency, frame), for clustering."""

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import TINY, Array, as_kernel_array, complexes, reals
from sepzoo.inference.kernels.lanes import (
    WIDTH,
    Lanes,
    at_least,
    by_precision,
    conj,
    fill,
    fill_as,
    inner,
    real,
    sqrt,
)
from sepzoo.inference.kernels.memory import load, scratch, store
from sepzoo.inference.kernels.unrolling import Size, fixed, unrolled
from sepzoo.samplers.jit import kernel

_LEAST_SINGLE = 1e-15  # of a mask, which keeps its products clear of subnormal numbers


@unrolled
def _set_outer(size: Size, x: Array, f: int, t: int, vector: Lanes, product: Lanes) -> None:
    for a in range(size):
        vector[a] = load(x, (f, a, t))
        for b in range(a + 1):
            product[a, b] = vector[a] * conj(vector[b])


@unrolled
def _nearness(size: Size, product: Lanes, inverse: Array, j: int, f: int, out: Lanes) -> None:
    diagonal = below = fill_as(0.0, out)
    for a in range(size):
        for b in range(a):
            below += inner(product[a, b], inverse[j, f, a, b])
        diagonal += real(product[a, a]) * real(fill_as(inverse[j, f, a, a], out))
    out[j] = 1.0 / at_least(diagonal + 2.0 * below, TINY)


@kernel
def _assign(
    first: int, last: int, size: Size, x: Array, inverse: Array, prior: Array, masks: Array, weights: Array
) -> None:
    count, least = len(inverse), by_precision(x, TINY, _LEAST_SINGLE)
    vector, product = scratch((size,), x), scratch((size, size), x)
    nearness, joint = scratch((count,), prior), scratch((count,), prior)
    for f in range(first, last):
        for t in range(0, x.shape[2], WIDTH):
            _set_outer(size, x, f, t, vector, product)
            nearest = evidence = fill_as(0.0, x)
            for j in range(count):
                _nearness(size, product, inverse, j, f, nearness)
                nearest = at_least(nearest, nearness[j])
            nearest = 1.0 / nearest
            for j in range(count):
                value = fill_as(prior[j, f, 0], x) if prior.shape[2] == 1 else load(prior, (j, f, t))
                for _ in range(len(vector)):
                    value *= nearness[j] * nearest
                joint[j] = value + least
                evidence += joint[j]
            evidence = 1.0 / evidence
            for j in range(count):
                store(masks, (j, f, t), joint[j] * evidence)
                store(weights, (j, f, t), joint[j] * evidence * nearness[j])


def assign(x: Array, inverse: Array, prior: Array) -> tuple[Array, Array]:
    """Masks proportional to prior / q^M, with q = x^H inverse x for inverses of determinant one; and
    masks / q. They are in single precision if x is.
    """
    is_single, shape = x.dtype == np.complex64, (len(inverse), len(x), x.shape[2])
    x = as_kernel_array(x, np.complex64 if is_single else complex)
    prior = as_kernel_array(np.broadcast_to(prior, (*shape[:2], prior.shape[-1])), x.real.dtype)
    masks, weights = np.empty(shape, prior.dtype), np.empty(shape, prior.dtype)
    size = fixed(x.shape[1]) if is_single else x.shape[1]
    parallel.split(_assign, len(x), x.size, size, x, as_kernel_array(inverse, x.dtype), prior, masks, weights)
    return masks, weights


@kernel
def _moving_mean(values: Array, reach: int, out: Array) -> None:
    bins, width = values.shape[1:]
    sums = np.empty(width)
    for j in range(len(values)):
        for t in range(width):
            sums[t] = 0
        for f in range(-reach, bins):
            scale = 1 / (min(f + reach, bins - 1) - max(f - reach, 0) + 1)
            for t in range(0, width, WIDTH):
                total = load(sums, (t,))
                if f + reach < bins:
                    total += load(values, (j, f + reach, t))
                if f > reach:
                    total -= load(values, (j, f - reach - 1, t))
                store(sums, (t,), total)
                if f >= 0:
                    store(out, (j, f, t), total * scale)


def moving_mean(values: Array, reach: int) -> Array:
    """The mean over the frequencies within `reach` of each, for real or complex (source, frequency, ...).

    It keeps a running sum, so the values should be of one order of magnitude.
    """
    values = complexes(values) if np.iscomplexobj(values) else reals(values)
    flat = values.reshape(*values.shape[:2], -1).view(np.float64)
    out = np.empty_like(flat)
    _moving_mean(flat, reach, out)
    return out.view(values.dtype).reshape(values.shape)


@kernel
def _support(first: int, last: int, masks: Array, out: Array) -> None:
    count, bins, frames = masks.shape
    row = np.empty(frames + 4)
    row[0] = row[1] = row[frames + 2] = row[frames + 3] = 0
    for j in range(count):
        for f in range(first, last):
            below, above = max(f - 1, 0), min(f + 1, bins - 1)
            for t in range(0, frames, WIDTH):
                column = load(masks, (j, below, t)) + load(masks, (j, f, t)) + load(masks, (j, above, t))
                store(row, (t + 2,), column)
            for t in range(0, frames, WIDTH):
                near = fill(0.0)
                for shift in range(5):
                    near += load(row, (t + shift,))
                near = near * (1 / 15) + 1e-3
                store(out, (j, f, t), near * sqrt(near * (load(out, (j, f, t)) + 1e-2)))


def support(masks: Array, reach: int) -> Array:
    """How far a bin's surroundings speak for each source: near^(3/2) band^(1/2).

    `near` is the mean mask over 3 frequencies by 5 frames, and `band` that over the frame's frequencies
    within `reach`.
    """
    out = moving_mean(masks, reach)
    parallel.split(_support, masks.shape[1], masks.size, reals(masks), out)
    return out
