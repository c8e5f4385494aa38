"""Hamiltonian Monte Carlo on x ~ CN(0, sum_jk w_jk h_jk R_j + stationary), with the images summed out.

Given the activations h, frequencies are independent, and given the rest, frames are. So each lane follows a
trajectory of its own, and is accepted or not by itself.
"""

import math
from typing import NamedTuple

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, complexes, reals
from sepzoo.inference.kernels.hermitian import factorise
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import (
    WIDTH,
    Lanes,
    as_complex,
    at_least,
    conj,
    copysign,
    fill,
    real,
)
from sepzoo.inference.kernels.leapfrog import choose, drift, kick, kick_root, root_force, turn
from sepzoo.inference.kernels.memory import gather, load, present, scratch, spread, store
from sepzoo.inference.kernels.packed_likelihood import as_packed, frame_pass, frequency_pass, pack_product
from sepzoo.inference.kernels.triangles import read, select
from sepzoo.samplers.jit import kernel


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
def _note(out: Array, n: int, margin: Lanes, new: Lanes, old: Lanes) -> None:
    store(out, (0, n), 0.0 - choose(margin, new, old))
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
            pack_product(root[j], packed[j])
            read(root_normals[j], f, spin[j])
            for a in range(size):
                spin[j, a, a] = as_complex(real(spin[j, a, a]))
        stride, root_stride = gather(strides, (f, 0)), gather(strides, (f, 1))
        margin, cost, old_cost = gather(exponentials, (f,)), fill(0.0), fill(0.0)
        for step in range(steps + 1):
            is_end = step == 0 or step == steps
            if size == 2:  # a constant here lets the compiler unroll the pass
                cost = frequency_pass(2, x, model, slopes, work, is_end)
            else:
                cost = frequency_pass(size, x, model, slopes, work, is_end)
            old_cost, length = cost if step == 0 else old_cost, 0.5 if is_end else 1.0
            if not steps:
                break
            margin -= kick(basis, by_basis, power, prior, momentum, length * stride)
            if step < steps:
                margin += drift(basis, prior, momentum, stride)
            for j in range(count * turns):
                log_prior = root_force(root[j], by_packed[j], power, wishart, work, force[j])
                margin -= kick_root(spin[j], force[j], length * root_stride)
                if is_end:
                    margin += log_prior * (1.0 if step else -1.0)
                if step < steps:
                    turn(root[j], spin[j], root_stride, work[4])
                    pack_product(root[j], packed[j])
        margin += power * (old_cost - cost)
        _note(out, f, margin, cost, old_cost)
        for j in range(count if steps else 0):
            for k in range(width):
                spread(bases[j], (f, k), choose(margin, basis[j, k], gather(bases[j], (f, k))))
            for a in range(size * turns):
                for b in range(a + 1):
                    value = packed[j, a * size + b] + packed[j, b * size + a] * (1j if b < a else 0j)
                    value = select(margin, value, gather(covariance[j], (f, a, b)))
                    spread(covariance[j], (f, b, a), conj(value))
                    spread(covariance[j], (f, a, b), value)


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
                cost = frame_pass(2, x, model, slopes, work, is_end)
            else:
                cost = frame_pass(size, x, model, slopes, work, is_end)
            old_cost, length = cost if step == 0 else old_cost, 0.5 if is_end else 1.0
            if steps:
                margin -= kick(activation, slopes, power, prior, momentum, length * stride)
            if step < steps:
                margin += drift(activation, prior, momentum, stride)
        margin += power * (old_cost - cost)
        _note(out, t, margin, cost, old_cost)
        for j in range(count):
            for k in range(width):
                store(activations, (j, k, t), choose(margin, activation[j, k], load(activations, (j, k, t))))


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
        self.x, self.stationary = complexes(x), as_packed(stationary)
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
        out, state = np.empty((2, frames)), (reals(factors.basis), activation, as_packed(factors.covariance))
        arguments = (self.x, self.stationary), prior, (float(flight.power), flight.steps), noise, state, out
        parallel.split(_move_frames, frames, self.x.size * (flight.steps + 1), *arguments, step=WIDTH)
        return Moved(factors._replace(activation=activation), *out)
