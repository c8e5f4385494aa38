"""Passes over the data under x ~ CN(0, Y), Y = sum_j variance_j covariance_j + stationary.

Below, y = Y^-1 x. `stationary` is (frequency, channel, channel) and positive definite. The passes compile
for the precision of the arrays, which `single.py` prepares.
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
from sepzoo.inference.kernels.lanes import (
    WIDTH,
    Lanes,
    as_complex,
    at_least,
    fill_as,
    inlined,
    log,
    real,
    total,
)
from sepzoo.inference.kernels.memory import load, present_as, scratch, store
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
            entry = fill_as(stationary[f, a, b], x)
            for j in range(len(variance)):
                entry += load(variance, (j, f, t)) * covariance[j, f, a, b]
            factor[a, b] = entry
        diagonal = fill_as(stationary[f, a, a].real, x)
        for j in range(len(variance)):
            diagonal += load(variance, (j, f, t)) * covariance[j, f, a, a].real
        factor[a, a] = as_complex(diagonal)
    root = factorise(factor, reciprocal)
    distance = solve_lower(factor, reciprocal, y)
    solve_upper(factor, reciprocal, y)
    return distance, root


@inlined
def _condition(factor: Lanes, reciprocal: Lanes) -> Lanes:
    """About the ratio of the largest pivot to the smallest, which the condition number is at least."""
    large = small = fill_as(0.0, factor)
    for a in range(len(factor)):
        large += real(factor[a, a]) * real(factor[a, a])
        small += reciprocal[a] * reciprocal[a]
    return large * small


@kernel
def _source_pass(first: int, last: int, model: Mixture, power: Array, slope: Array, out: Array) -> None:
    """`out` gets each frequency's cost, and a bound on its worst `_condition`."""
    x, variance, covariance, _ = model
    size, frames = x.shape[1:]
    inverse, product = scratch((size, size), x), scratch((size, size), x)
    reciprocal, y = scratch((size,), variance), scratch((size,), x)
    for f in range(first, last):
        costs = worst = fill_as(0.0, x)
        for t in range(0, frames, WIDTH):
            distance, root = solve_bins(model, f, t, inverse, reciprocal, y)
            is_present = present_as(frames - t, x)
            costs += distance + 2.0 * is_present * log(root)
            extreme = 1e-30 * (root + 1.0 / root)  # a determinant that single precision barely holds
            worst = at_least(is_present * (_condition(inverse, reciprocal) + extreme), worst)
            invert_factored(inverse, reciprocal)
            set_outer(y, product)
            for j in range(len(variance)):
                level = load(variance, (j, f, t))
                observed = at_least(trace_product(product, covariance, j, f), 0.0)
                store(power, (j, f, t), level * (level * observed))
                store(slope, (j, f, t), at_least(trace_product(inverse, covariance, j, f), 0.0))
        out[0, f], out[1, f] = total(costs), total(worst)


def conditioned_statistics(model: Mixture) -> tuple[Array, Array, Array, Array]:
    """As `source_statistics`, and about the worst condition number of Y at each frequency."""
    x, variance = model[:2]
    power, slope, out = np.empty_like(variance), np.empty_like(variance), np.empty((2, len(x)))
    parallel.split(_source_pass, len(x), 4 * x.size, model, power, slope, out)
    return power, slope, -out[0] - x[0].size * np.log(np.pi), out[1]


def source_statistics(model: Mixture) -> tuple[Array, Array, Array]:
    """variance_j^2 y^H R_j y and tr(Y^-1 R_j), both (source, frequency, frame); log p(x) per frequency."""
    return conditioned_statistics(model)[:3]


@kernel
def _spatial_pass(first: int, last: int, model: Mixture, weights: Array, sums: Array, out: Array) -> None:
    x = model[0]
    size, frames = x.shape[1:]
    inverse, product = scratch((_SPAN, size, size), x), scratch((_SPAN, size, size), x)
    reciprocal, y, levels = (
        scratch((size,), weights),
        scratch((size,), x),
        scratch((len(weights), _SPAN), weights),
    )
    products, inverses = scratch((len(weights), size, size), x), scratch((len(weights), size, size), x)
    clear(products)
    clear(inverses)
    for f in range(first, last):
        worst = fill_as(0.0, x)
        for begin in range(0, frames, _SPAN * WIDTH):
            groups = min(_SPAN, (frames - begin + WIDTH - 1) // WIDTH)
            for g in range(groups):
                t = begin + g * WIDTH
                solve_bins(model, f, t, inverse[g], reciprocal, y)
                worst = at_least(present_as(frames - t, x) * _condition(inverse[g], reciprocal), worst)
                invert_factored(inverse[g], reciprocal)
                set_outer(y, product[g])
                for j in range(len(weights)):
                    levels[j, g] = load(weights, (j, f, t))
            accumulate(products, levels, product, groups)
            accumulate(inverses, levels, inverse, groups)
        drain(products, sums[0], f)
        drain(inverses, sums[1], f)
        out[f] = total(worst)


def conditioned_sums(model: Mixture, weights: Array) -> tuple[Array, Array]:
    """The two of `spatial_statistics`, stacked in double precision; and the worst condition numbers."""
    x = model[0]
    sums, condition = np.empty((2, len(weights), *model[3].shape), complex), np.empty(len(x))
    parallel.split(_spatial_pass, len(x), 4 * x.size, model, weights, sums, condition)
    return sums, condition


def spatial_statistics(model: Mixture, weights: Array) -> tuple[Array, Array]:
    """sum_t w y y^H and sum_t w Y^-1, both (weight, frequency, channel, channel), for w (weight, F, T)."""
    observed, expected = conditioned_sums(model, reals(weights))[0]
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
