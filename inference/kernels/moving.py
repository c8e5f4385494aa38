"""The passes of `additive` for components that move: R_t = D_t R D_t^H, with D_t = diag(phasors[..., t]).

`phasors` is (component, frequency, channel, frame), for the first components. The others stand still.
Below, y = Y^-1 x.
"""

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, reals
from sepzoo.inference.kernels.additive import Mixture
from sepzoo.inference.kernels.hermitian import (
    clear,
    drain,
    factorise,
    invert_factored,
    solve_lower,
    solve_upper,
)
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import (
    WIDTH,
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
from sepzoo.inference.kernels.memory import load, scratch, store
from sepzoo.samplers.jit import kernel


@inlined
def _solve_bins(
    model: Mixture, phasors: Array, f: int, t: int, turns: Lanes, factor: Lanes, reciprocal: Lanes, y: Lanes
) -> Lanes:
    """Leave d d^H, chol(Y) and y in the scratch arrays, and return x^H y + log det Y."""
    x, variance, covariance, stationary = model
    for a in range(len(y)):
        y[a] = load(x, (f, a, t))
        for b in range(a + 1):
            entry = fill(stationary[f, a, b])
            for j in range(len(phasors)):
                turns[j, a, b] = load(phasors, (j, f, a, t)) * conj(load(phasors, (j, f, b, t)))
                entry += load(variance, (j, f, t)) * (turns[j, a, b] * covariance[j, f, a, b])
            for j in range(len(phasors), len(variance)):
                entry += load(variance, (j, f, t)) * covariance[j, f, a, b]
            factor[a, b] = entry
    root = factorise(factor, reciprocal)
    distance = solve_lower(factor, reciprocal, y)
    solve_upper(factor, reciprocal, y)
    return distance + 2.0 * log(root)


@kernel
def _source_pass(
    first: int, last: int, model: Mixture, phasors: Array, power: Array, slope: Array, cost: Array
) -> None:
    x, variance, covariance, _ = model
    size, frames = x.shape[1:]
    inverse, turns = scratch((size, size), 0j), scratch((len(phasors), size, size), 0j)
    reciprocal, y = scratch((size,), 0.0), scratch((size,), 0j)
    for f in range(first, last):
        for t in range(0, frames, WIDTH):
            store(cost, (f, t), _solve_bins(model, phasors, f, t, turns, inverse, reciprocal, y))
            invert_factored(inverse, reciprocal)
            for j in range(len(variance)):
                observed, expected = fill(0.0), fill(0.0)
                for a in range(size):
                    for b in range(a + 1):
                        entry = fill(covariance[j, f, a, b] * (1.0 if a == b else 2.0))
                        if j < len(phasors):
                            entry *= turns[j, a, b]
                        observed += inner(y[a] * conj(y[b]), entry)
                        expected += inner(inverse[a, b], entry)
                level = load(variance, (j, f, t))
                store(power, (j, f, t), level * level * at_least(observed, 0.0))
                store(slope, (j, f, t), at_least(expected, 0.0))


def source_statistics(model: Mixture, phasors: Array) -> tuple[Array, Array, Array]:
    """variance_j^2 y^H R_j y and tr(Y^-1 R_j), both shaped as the variances; log p(x) per frequency."""
    x, variance = model[:2]
    power, slope, cost = np.empty_like(variance), np.empty_like(variance), np.empty(variance.shape[1:])
    parallel.split(_source_pass, len(x), 4 * x.size, model, phasors, power, slope, cost)
    return power, slope, -cost.sum(axis=1) - x[0].size * np.log(np.pi)


@kernel
def _spatial_pass(
    first: int,
    last: int,
    model: Mixture,
    phasors: Array,
    weights: Array,
    n_turned: int,
    observed: Array,
    expected: Array,
) -> None:
    size, frames = model[0].shape[1:]
    inverse, turns = scratch((size, size), 0j), scratch((len(phasors), size, size), 0j)
    reciprocal, y = scratch((size,), 0.0), scratch((size,), 0j)
    products, inverses = scratch((len(weights), size, size), 0j), scratch((len(weights), size, size), 0j)
    clear(products)
    clear(inverses)
    for f in range(first, last):
        for t in range(0, frames, WIDTH):
            _solve_bins(model, phasors, f, t, turns, inverse, reciprocal, y)
            invert_factored(inverse, reciprocal)
            for a in range(size):
                for b in range(a + 1):
                    product = y[a] * conj(y[b])
                    for j in range(len(weights)):
                        weight = as_complex(load(weights, (j, f, t)))
                        if j < n_turned:
                            weight *= conj(turns[j, a, b])
                        products[j, a, b] += weight * product
                        inverses[j, a, b] += weight * inverse[a, b]
        drain(products, observed, f)
        drain(inverses, expected, f)


def spatial_statistics(model: Mixture, phasors: Array, weights: Array, n_turned: int) -> tuple[Array, Array]:
    """sum_t w y y^H and sum_t w Y^-1. For the first `n_turned` weights, each term lies between D^H and D."""
    x = model[0]
    observed = np.empty((len(weights), *model[3].shape), complex)
    expected = np.empty_like(observed)
    arguments = model, phasors, reals(weights), n_turned, observed, expected
    parallel.split(_spatial_pass, len(x), 4 * x.size, *arguments)
    return observed, expected


@kernel
def _solve_pass(first: int, last: int, model: Mixture, phasors: Array, out: Array, cost: Array) -> None:
    size, frames = out.shape[1:]
    factor, turns = scratch((size, size), 0j), scratch((len(phasors), size, size), 0j)
    reciprocal, y = scratch((size,), 0.0), scratch((size,), 0j)
    for f in range(first, last):
        for t in range(0, frames, WIDTH):
            store(cost, (f, t), _solve_bins(model, phasors, f, t, turns, factor, reciprocal, y))
            for a in range(size):
                store(out, (f, a, t), y[a])


def solve(model: Mixture, phasors: Array) -> tuple[Array, Array]:
    """y, shaped as x, and log p(x) per (frequency, frame)."""
    x = model[0]
    out, cost = np.empty_like(x), np.empty((len(x), x.shape[2]))
    parallel.split(_solve_pass, len(x), 2 * x.size, model, phasors, out, cost)
    return out, -cost - x.shape[1] * np.log(np.pi)


@inlined
def _entry(matrix: Lanes, a: int, b: int) -> Lanes:
    """An entry of the Hermitian matrix whose lower triangle is kept."""
    return matrix[a, b] if a >= b else conj(matrix[b, a])


@kernel
def _delay_pass(
    first: int, last: int, model: Mixture, phasors: Array, omega: Array, slope: Array, information: Array
) -> None:
    """`first` and `last` count frames. With C = v R_t and W = Y^-1, `mixed` is W C."""
    x, variance, covariance, _ = model
    size, count = x.shape[1], len(phasors)
    inverse, turns = scratch((size, size), 0j), scratch((count, size, size), 0j)
    reciprocal, y = scratch((size,), 0.0), scratch((size,), 0j)
    part, mixed = scratch((size, size), 0j), scratch((size, size), 0j)
    for f in range(len(x)):
        for t in range(first, last, WIDTH):
            _solve_bins(model, phasors, f, t, turns, inverse, reciprocal, y)
            invert_factored(inverse, reciprocal)
            for j in range(count):
                level = load(variance, (j, f, t))
                for a in range(size):
                    for b in range(a + 1):
                        part[a, b] = level * (turns[j, a, b] * covariance[j, f, a, b])
                        part[b, a] = conj(part[a, b])
                for a in range(size):
                    for b in range(size):
                        value = fill(0j)
                        for k in range(size):
                            value += _entry(inverse, a, k) * part[k, b]
                        mixed[a, b] = value
                for a in range(size):
                    image = fill(0j)
                    for k in range(size):
                        image += part[a, k] * y[k]
                    gain = imag(conj(y[a]) * image + mixed[a, a]) * (2.0 * omega[f])
                    store(slope, (j, a, t), load(slope, (j, a, t)) + gain)
                    for b in range(a + 1):
                        value = fill(0j)
                        for k in range(size):
                            value += part[b, k] * mixed[k, a]
                        term = real(inverse[a, b] * value - mixed[a, b] * mixed[b, a]) * (2.0 * omega[f] ** 2)
                        store(information, (j, a, b, t), load(information, (j, a, b, t)) + term)


def delay_statistics(model: Mixture, phasors: Array, omega: Array) -> tuple[Array, Array]:
    """The derivative of log p(x) in the delays of each frame, and its Fisher information.

    The phasors are exp(-i `omega` delay). The results are (component, frame, channel) and (component, frame,
    channel, channel).
    """
    x, (count, _, size, frames) = model[0], phasors.shape
    slope, lower = np.zeros((count, size, frames)), np.zeros((count, size, size, frames))
    parallel.split(_delay_pass, frames, 8 * x.size, model, phasors, reals(omega), slope, lower, step=WIDTH)
    lower = lower.transpose(0, 3, 1, 2)
    return slope.swapaxes(1, 2), lower + np.tril(lower, -1).swapaxes(2, 3)


@kernel
def _phasors(first: int, last: int, angles: Array, omega: Array, out: Array) -> None:
    """Where the frequencies are evenly spaced, each phasor is the one below times a fixed one."""
    for row in range(first, last):
        j, a = divmod(row, angles.shape[1])
        spacing, step = 0.0, np.ones(angles.shape[2], np.complex128)
        out[j, 0, a] = np.exp(-1j * omega[0] * angles[j, a])
        for f in range(1, len(omega)):
            if abs(omega[f] - omega[f - 1] - spacing) > 1e-11 * abs(spacing):
                spacing = omega[f] - omega[f - 1]
                step = np.exp(-1j * spacing * angles[j, a])
            for t in range(len(step)):
                out[j, f, a, t] = out[j, f - 1, a, t] * step[t]


def phasors_of(delays: Array, omega: Array) -> Array:
    """exp(-i omega delay), (component, frequency, channel, frame), for delays (component, frame, channel)."""
    count, frames, size = delays.shape
    out = np.empty((count, len(omega), size, frames), complex)
    parallel.split(_phasors, count * size, out.size, reals(delays.swapaxes(1, 2)), reals(omega), out)
    return out
