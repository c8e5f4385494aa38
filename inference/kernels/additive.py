"""Passes over the data under x ~ CN(0, Y), Y = sum_j variance_j covariance_j + stationary.

Below, y = Y^-1 x. `stationary` is (frequency, channel, channel) and positive definite.
"""

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, complexes, reals
from sepzoo.inference.kernels.hermitian import (
    accumulate,
    clear,
    drain,
    factorise,
    invert_factored,
    set_outer,
    solve_lower,
    solve_upper,
    trace_product,
)
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import WIDTH, Lanes, as_complex, at_least, fill, log, total
from sepzoo.inference.kernels.memory import load, present, scratch, store
from sepzoo.samplers.jit import kernel

Mixture = tuple[Array, Array, Array, Array]

_SPAN = 4  # groups of frames that are summed in registers before anything is stored


def mixture(x: Array, variance: Array, covariance: Array, stationary: Array) -> Mixture:
    """The four arrays that every pass takes, in the layout that it needs."""
    return complexes(x), reals(variance), complexes(covariance), complexes(stationary)


@inlined
def solve_bins(
    model: Mixture, f: int, t: int, factor: Lanes, reciprocal: Lanes, y: Lanes
) -> tuple[Lanes, Lanes]:
    """Leave chol(Y) and y in the scratch arrays, and return x^H y and det(Y)^(1/2)."""
    x, variance, covariance, stationary = model
    for a in range(len(y)):
        y[a] = load(x, (f, a, t))
        for b in range(a):
            entry = fill(stationary[f, a, b])
            for j in range(len(variance)):
                entry += load(variance, (j, f, t)) * covariance[j, f, a, b]
            factor[a, b] = entry
        diagonal = fill(stationary[f, a, a].real)
        for j in range(len(variance)):
            diagonal += load(variance, (j, f, t)) * covariance[j, f, a, a].real
        factor[a, a] = as_complex(diagonal)
    root = factorise(factor, reciprocal)
    distance = solve_lower(factor, reciprocal, y)
    solve_upper(factor, reciprocal, y)
    return distance, root


@kernel
def _source_pass(first: int, last: int, model: Mixture, power: Array, slope: Array, cost: Array) -> None:
    x, variance, covariance, _ = model
    size, frames = x.shape[1:]
    inverse, product = scratch((size, size), 0j), scratch((size, size), 0j)
    reciprocal, y = scratch((size,), 0.0), scratch((size,), 0j)
    for f in range(first, last):
        costs = fill(0.0)
        for t in range(0, frames, WIDTH):
            distance, root = solve_bins(model, f, t, inverse, reciprocal, y)
            costs += distance + 2.0 * present(frames - t) * log(root)
            invert_factored(inverse, reciprocal)
            set_outer(y, product)
            for j in range(len(variance)):
                level = load(variance, (j, f, t))
                store(
                    power, (j, f, t), level * level * at_least(trace_product(product, covariance, j, f), 0.0)
                )
                store(slope, (j, f, t), at_least(trace_product(inverse, covariance, j, f), 0.0))
        cost[f] = total(costs)


def source_statistics(model: Mixture) -> tuple[Array, Array, Array]:
    """variance_j^2 y^H R_j y and tr(Y^-1 R_j), both (source, frequency, frame); log p(x) per frequency."""
    x, variance = model[:2]
    power, slope, cost = np.empty_like(variance), np.empty_like(variance), np.empty(len(x))
    parallel.split(_source_pass, len(x), 4 * x.size, model, power, slope, cost)
    return power, slope, -cost - x[0].size * np.log(np.pi)


@kernel
def _spatial_pass(
    first: int, last: int, model: Mixture, weights: Array, observed: Array, expected: Array
) -> None:
    size, frames = model[0].shape[1:]
    inverse, product = scratch((_SPAN, size, size), 0j), scratch((_SPAN, size, size), 0j)
    reciprocal, y, levels = scratch((size,), 0.0), scratch((size,), 0j), scratch((len(weights), _SPAN), 0.0)
    products, inverses = scratch((len(weights), size, size), 0j), scratch((len(weights), size, size), 0j)
    clear(products)
    clear(inverses)
    for f in range(first, last):
        for begin in range(0, frames, _SPAN * WIDTH):
            groups = min(_SPAN, (frames - begin + WIDTH - 1) // WIDTH)
            for g in range(groups):
                solve_bins(model, f, begin + g * WIDTH, inverse[g], reciprocal, y)
                invert_factored(inverse[g], reciprocal)
                set_outer(y, product[g])
                for j in range(len(weights)):
                    levels[j, g] = load(weights, (j, f, begin + g * WIDTH))
            accumulate(products, levels, product, groups)
            accumulate(inverses, levels, inverse, groups)
        drain(products, observed, f)
        drain(inverses, expected, f)


def spatial_statistics(model: Mixture, weights: Array) -> tuple[Array, Array]:
    """sum_t w y y^H and sum_t w Y^-1, both (weight, frequency, channel, channel), for w (weight, F, T)."""
    x = model[0]
    observed = np.empty((len(weights), *model[3].shape), complex)
    expected = np.empty_like(observed)
    parallel.split(_spatial_pass, len(x), 4 * x.size, model, reals(weights), observed, expected)
    return observed, expected


@kernel
def _solve_pass(first: int, last: int, model: Mixture, out: Array, cost: Array) -> None:
    size, frames = out.shape[1:]
    factor, reciprocal, y = scratch((size, size), 0j), scratch((size,), 0.0), scratch((size,), 0j)
    for f in range(first, last):
        for t in range(0, frames, WIDTH):
            distance, root = solve_bins(model, f, t, factor, reciprocal, y)
            store(cost, (f, t), distance + 2.0 * log(root))
            for a in range(size):
                store(out, (f, a, t), y[a])


def solve(model: Mixture) -> tuple[Array, Array]:
    """y, shaped as x, and log p(x) per (frequency, frame). Source j's Wiener estimate is variance_j R_j y."""
    x = model[0]
    out, cost = np.empty_like(x), np.empty((len(x), x.shape[2]))
    parallel.split(_solve_pass, len(x), 2 * x.size, model, out, cost)
    return out, -cost - x.shape[1] * np.log(np.pi)
