"""Hamiltonian Monte Carlo on x ~ CN(0, sum_jk w_jk h_jk R_j + stationary), with the images summed out.

Given the activations h, frequencies are independent, and given the rest, frames are. So each lane follows a
trajectory of its own, and is accepted or not by itself.

Positive entries move in their logarithms. A covariance R = L L^H moves by L <- L B, for a triangular B near
the identity. In these coordinates no entry is known much better than if its source were heard alone, so one
step size suits every state and nothing needs tuning.

A Hermitian matrix is packed into reals: [a M + b] holds the real part of its entry (a, b) for a >= b, and
[b M + a] the imaginary part.
"""

import math
from typing import NamedTuple

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import TINY, Array, complexes, reals
from sepzoo.inference.kernels.hermitian import factorise, invert_factored, solve_lower, solve_upper
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import (
    WIDTH,
    Lanes,
    as_complex,
    at_least,
    conj,
    copysign,
    fill,
    imag,
    inner,
    log,
    real,
)
from sepzoo.inference.kernels.memory import gather, load, present, scratch, spread, store
from sepzoo.inference.kernels.periodic import exp
from sepzoo.inference.kernels.triangles import read, select
from sepzoo.samplers.jit import kernel

_FARTHEST = 2.0  # that one step moves a logarithm
_ROUNDING = 1e-15


class Factors(NamedTuple):
    """w (source, frequency, basis), h (source, basis, frame) and R (source, frequency, channel, channel)."""

    basis: Array
    activation: Array
    covariance: Array


class Flight(NamedTuple):
    """A trajectory of `steps` steps on the likelihood to the `power`."""

    power: float
    steps: int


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
def _limited(step: Lanes) -> Lanes:
    """An odd function, so that a step and its reverse still cancel."""
    return 0.0 - at_least(0.0 - at_least(step, -_FARTHEST), -_FARTHEST)


@inlined
def _choose(margin: Lanes, new: Lanes, old: Lanes) -> Lanes:
    return real(select(margin, as_complex(new), as_complex(old)))


@inlined
def _frequency_pass(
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


@kernel
def _pack(root: Lanes, packed: Lanes) -> None:
    """L L^H."""
    size = len(root)
    for a in range(size):
        for b in range(a + 1):
            value = fill(0j)
            for k in range(b + 1):
                value += root[a, k] * conj(root[b, k])
            packed[b * size + a] = imag(value)
            packed[a * size + b] = real(value)


@kernel
def _root_force(
    root: Lanes, by_packed: Lanes, power: float, wishart: tuple[float, float], work: Lanes, force: Lanes
) -> Lanes:
    """The log density's derivative in B. Returns the log prior, under the measure that L <- L B keeps."""
    (dof, scale), size, (_, _, _, inverse, reciprocal, column) = wishart, len(root), work
    log_prior = fill(0.0)
    for a in range(size):
        reciprocal[a] = 1.0 / real(root[a, a])
    for b in range(size):
        for a in range(size):
            inverse[b, a] = fill(0j) + (1.0 if a == b else 0.0)
        log_prior -= scale * solve_lower(root, reciprocal, inverse[b])
    for b in range(size):
        for a in range(b, size):
            value = fill(0j)
            for k in range(b, size):
                if k == a:
                    value += root[k, b] * (2.0 * by_packed[a * size + a])
                else:
                    high, low = max(a, k), min(a, k)
                    entry = by_packed[high * size + low] + by_packed[low * size + high] * 1j
                    value += root[k, b] * (entry if a > k else conj(entry))
            column[a] = value
        for a in range(b, size):
            value = fill(0j)
            for k in range(a, size):
                value += conj(root[k, a]) * column[k] * power
            for k in range(b + 1):
                value += inverse[k, a] * conj(inverse[k, b]) * (2.0 * scale)
            force[a, b] = value
        order = 2.0 * (size - dof - 2 * b - 1)
        force[b, b] = as_complex(real(force[b, b]) + order)
        log_prior += order * log(real(root[b, b]))
    return log_prior


@kernel
def _turn(root: Lanes, momentum: Lanes, stride: Lanes, stretch: Lanes) -> None:
    """L <- L D (I + N) (I - N)^-1 D, where D and N come from the momentum's diagonal and from the rest."""
    size = len(root)
    for a in range(size):
        stretch[a] = exp(0.5 * _limited(0.5 * stride * real(momentum[a, a])))
    half = stride * math.sqrt(1 / 8)
    for a in range(size):
        for b in range(a + 1):
            root[a, b] = root[a, b] * stretch[b]
        for b in range(a):
            for k in range(b + 1, a + 1):
                root[a, b] += root[a, k] * momentum[k, b] * half
        for b in range(a - 1, -1, -1):
            for k in range(b + 1, a + 1):
                root[a, b] += root[a, k] * momentum[k, b] * half
        for b in range(a + 1):
            root[a, b] = root[a, b] * stretch[b]


@kernel
def _kick_root(momentum: Lanes, force: Lanes, stride: Lanes) -> Lanes:
    """Returns the gain in kinetic energy."""
    gain = fill(0.0)
    for a in range(len(force)):
        for b in range(a + 1):
            old = momentum[a, b]
            new = old + force[a, b] * (stride * (0.5 if a == b else math.sqrt(0.5)))
            momentum[a, b] = new
            gain += 0.5 * (inner(new, new) - inner(old, old))
    return gain


@kernel
def _kick(values: Lanes, slopes: Lanes, power: float, prior: Lanes, momentum: Lanes, stride: Lanes) -> Lanes:
    """The same for the logarithms of positive `values`, whose `prior` holds order, rho and tau."""
    gain = fill(0.0)
    for j in range(values.shape[0]):
        for k in range(values.shape[1]):
            value, old = values[j, k], momentum[j, k]
            force = value * (power * slopes[j, k] - prior[1, j, k]) + prior[0, j, k] + prior[2, j, k] / value
            momentum[j, k] = old + stride * force
            gain += 0.5 * (momentum[j, k] * momentum[j, k] - old * old)
    return gain


@kernel
def _drift(values: Lanes, prior: Lanes, momentum: Lanes, stride: Lanes) -> Lanes:
    """Returns the gain in the log prior of the logarithms, or minus infinity where a value underflows."""
    gain = fill(0.0)
    for j in range(values.shape[0]):
        for k in range(values.shape[1]):
            old, step = values[j, k], _limited(stride * momentum[j, k])
            new = values[j, k] = old * exp(step)
            gain += prior[0, j, k] * step - (new - old) * (prior[1, j, k] - prior[2, j, k] / new / old)
            gain = _choose(new - TINY, gain, fill(-np.inf))
    return gain


@inlined
def _note(out: Array, n: int, margin: Lanes, new: Lanes, old: Lanes) -> None:
    store(out, (0, n), 0.0 - _choose(margin, new, old))
    store(out, (1, n), 0.5 + copysign(0.5, at_least(margin, -1.0)))


@kernel
def _move_frequencies(
    first: int,
    last: int,
    data: tuple[Array, Array],
    priors: tuple[Array, tuple[float, float]],
    flight: tuple[float, int, bool],
    noise: tuple[Array, ...],
    state: tuple[Array, ...],
    out: Array,
) -> None:
    (recorded, floor), (table, wishart), (power, steps, turns) = data, priors, flight
    (normals, root_normals, strides, exponentials), (bases, activation, covariance) = noise, state
    (count, _, width), (frames, size, _) = bases.shape, recorded.shape
    x, stationary = scratch((frames, size), 0j), scratch((size * size,), 0.0)
    row, square, flat = (count, width), (count, size, size), (count, size * size)
    basis, by_basis, momentum = scratch(row, 0.0), scratch(row, 0.0), scratch(row, 0.0)
    root, force, spin = scratch(square, 0j), scratch(square, 0j), scratch(square, 0j)
    packed, by_packed, prior = scratch(flat, 0.0), scratch(flat, 0.0), scratch((3, count, width), 0.0)
    work = (
        scratch((count,), 0.0),
        scratch((size * size,), 0.0),
        scratch((size * size,), 0.0),
        scratch((size, size), 0j),
        scratch((size,), 0.0),
        scratch((size,), 0j),
    )
    model, slopes = (basis, activation, packed, stationary), (by_basis, by_packed)
    for f in range(first, last, WIDTH):
        for t in range(frames):
            for a in range(size):
                x[t, a] = load(recorded, (t, a, f))
        for q in range(size * size):
            stationary[q] = gather(floor, (f, q))
        for j in range(count):
            for k in range(width):
                basis[j, k], momentum[j, k] = gather(bases[j], (f, k)), gather(normals[j], (f, k))
                for n in range(3):
                    prior[n, j, k] = gather(table[n, j], (f, k))
            read(covariance[j], f, root[j])
            factorise(root[j], work[4])
            _pack(root[j], packed[j])
            read(root_normals[j], f, spin[j])
            for a in range(size):
                spin[j, a, a] = as_complex(real(spin[j, a, a]))
        stride, root_stride = gather(strides, (f, 0)), gather(strides, (f, 1))
        margin, cost, old_cost = gather(exponentials, (f,)), fill(0.0), fill(0.0)
        for step in range(steps + 1):
            is_end = step == 0 or step == steps
            if size == 2:  # a constant here lets the compiler unroll the pass
                cost = _frequency_pass(2, x, model, slopes, work, is_end)
            else:
                cost = _frequency_pass(size, x, model, slopes, work, is_end)
            old_cost, length = cost if step == 0 else old_cost, 0.5 if is_end else 1.0
            if not steps:
                break
            margin -= _kick(basis, by_basis, power, prior, momentum, length * stride)
            if step < steps:
                margin += _drift(basis, prior, momentum, stride)
            for j in range(count * turns):
                log_prior = _root_force(root[j], by_packed[j], power, wishart, work, force[j])
                margin -= _kick_root(spin[j], force[j], length * root_stride)
                if is_end:
                    margin += log_prior * (1.0 if step else -1.0)
                if step < steps:
                    _turn(root[j], spin[j], root_stride, work[4])
                    _pack(root[j], packed[j])
        margin += power * (old_cost - cost)
        _note(out, f, margin, cost, old_cost)
        for j in range(count if steps else 0):
            for k in range(width):
                spread(bases[j], (f, k), _choose(margin, basis[j, k], gather(bases[j], (f, k))))
            for a in range(size * turns):
                for b in range(a + 1):
                    value = packed[j, a * size + b] + packed[j, b * size + a] * (1j if b < a else 0j)
                    value = select(margin, value, gather(covariance[j], (f, a, b)))
                    spread(covariance[j], (f, b, a), conj(value))
                    spread(covariance[j], (f, a, b), value)


@inlined
def _frame_pass(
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
def _move_frames(
    first: int,
    last: int,
    data: tuple[Array, Array],
    table: Array,
    flight: tuple[float, int],
    noise: tuple[Array, ...],
    state: tuple[Array, ...],
    out: Array,
) -> None:
    (recorded, stationary), (power, steps) = data, flight
    (normals, strides, exponentials), (basis, activations, packed) = noise, state
    (count, width, frames), (bins, size, _) = activations.shape, recorded.shape
    x, row, prior = scratch((bins, size), 0j), (count, width), scratch((3, count, width), 0.0)
    activation, slopes, momentum = scratch(row, 0.0), scratch(row, 0.0), scratch(row, 0.0)
    work = (
        scratch((size * size,), 0.0),
        scratch((size * size,), 0.0),
        scratch((size, size), 0j),
        scratch((size,), 0.0),
        scratch((size,), 0j),
    )
    model = basis, activation, packed, stationary
    for t in range(first, last, WIDTH):
        for f in range(bins):
            for a in range(size):
                x[f, a] = load(recorded, (f, a, t))
        for j in range(count):
            for k in range(width):
                activation[j, k] = load(activations, (j, k, t)) + (1.0 - present(frames - t))
                momentum[j, k] = load(normals, (j, k, t))
                for n in range(3):
                    prior[n, j, k] = load(table, (n, j, k, t))
        stride, margin, cost, old_cost = load(strides, (t,)), load(exponentials, (t,)), fill(0.0), fill(0.0)
        for step in range(steps + 1):
            is_end = step == 0 or step == steps
            if size == 2:
                cost = _frame_pass(2, x, model, slopes, work, is_end)
            else:
                cost = _frame_pass(size, x, model, slopes, work, is_end)
            old_cost, length = cost if step == 0 else old_cost, 0.5 if is_end else 1.0
            if steps:
                margin -= _kick(activation, slopes, power, prior, momentum, length * stride)
            if step < steps:
                margin += _drift(activation, prior, momentum, stride)
        margin += power * (old_cost - cost)
        _note(out, t, margin, cost, old_cost)
        for j in range(count):
            for k in range(width):
                store(activations, (j, k, t), _choose(margin, activation[j, k], load(activations, (j, k, t))))


def _packed(matrices: Array) -> Array:
    is_lower = np.tri(matrices.shape[-1], dtype=bool)
    return reals(np.where(is_lower, matrices.real, -matrices.imag).reshape(*matrices.shape[:-2], -1))


class Moved(NamedTuple):
    """The factors after a move. For each frequency or frame: its log likelihood, and whether it moved."""

    factors: Factors
    log_likelihood: Array
    accepted: Array


class Recorded:
    """The coefficients `x` and the `stationary` covariance, laid out for both moves.

    A prior of positive entries is (3, *their shape): the order, rho and tau of a GIG. A stride is the length
    of a step, in posterior standard deviations of a source that is heard alone. Log likelihoods lack their
    constant.
    """

    def __init__(self, x: Array, stationary: Array) -> None:
        self.x, self.stationary = complexes(x), _packed(stationary)
        self.by_frame = complexes(np.pad(x, ((0, -len(x) % WIDTH), (0, 0), (0, 0)), "edge").T)

    def move_frequencies(
        self,
        factors: Factors,
        prior: Array,
        wishart: tuple[float, float] | None,
        flight: Flight,
        strides: Array,
        rng: np.random.Generator,
    ) -> Moved:
        """Move the bases, and the covariances under an inverse Wishart of this dof and multiple of I."""
        bins, size, frames = self.x.shape
        basis, covariance = np.array(factors.basis, float, order="C"), complexes(factors.covariance).copy()
        count, (dof, scale) = flight.power * frames, wishart or (0.0, 0.0)
        firmness = np.abs(prior[0]).max() + 2 * np.sqrt(np.max(prior[1] * prior[2]))
        noise = (
            rng.standard_normal(basis.shape),
            rng.standard_normal((*covariance.shape[:-1], 2 * size)).view(complex),
            strides[:, None] / np.sqrt([size * count + firmness + 1, count + dof + size]),
            rng.standard_exponential(bins),
        )
        out, state = np.empty((2, bins)), (basis, reals(factors.activation), covariance)
        data, priors = (self.by_frame, self.stationary), (prior, (float(dof), float(scale)))
        arguments = data, priors, (float(flight.power), flight.steps, wishart is not None), noise, state, out
        parallel.split(_move_frequencies, bins, self.x.size * (flight.steps + 1), *arguments, step=WIDTH)
        return Moved(Factors(*state), *out)

    def move_frames(
        self, factors: Factors, prior: Array, flight: Flight, strides: Array, rng: np.random.Generator
    ) -> Moved:
        """Move the activations."""
        bins, size, frames = self.x.shape
        activation = np.array(factors.activation, float, order="C")
        firmness = np.abs(prior[0]).max() + 2 * np.sqrt(np.max(prior[1] * prior[2]))
        noise = (
            rng.standard_normal(activation.shape),
            strides / math.sqrt(flight.power * bins * size + firmness + 1),
            rng.standard_exponential(frames),
        )
        out, state = np.empty((2, frames)), (reals(factors.basis), activation, _packed(factors.covariance))
        arguments = (self.x, self.stationary), prior, (float(flight.power), flight.steps), noise, state, out
        parallel.split(_move_frames, frames, self.x.size * (flight.steps + 1), *arguments, step=WIDTH)
        return Moved(factors._replace(activation=activation), *out)
