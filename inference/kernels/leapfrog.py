"""The steps of a Hamiltonian trajectory, for positive entries and for covariances.

Positive entries move in their logarithms. A covariance R = L L^H moves by L <- L B, for a triangular B near
the identity. In these coordinates no entry is known much better than if its source were heard alone, so one
step size suits every state and nothing needs tuning.
"""

import math

import numpy as np

from sepzoo.inference.core.arrays import TINY
from sepzoo.inference.kernels.hermitian import solve_lower
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import (
    Lanes,
    as_complex,
    at_least,
    conj,
    fill,
    inner,
    log,
    real,
)
from sepzoo.inference.kernels.periodic import exp
from sepzoo.inference.kernels.triangles import select
from sepzoo.samplers.jit import kernel

_FARTHEST = 2.0  # that one step moves a logarithm


@inlined
def _limited(step: Lanes) -> Lanes:
    """An odd function, so that a step and its reverse still cancel."""
    return 0.0 - at_least(0.0 - at_least(step, -_FARTHEST), -_FARTHEST)


@inlined
def choose(margin: Lanes, new: Lanes, old: Lanes) -> Lanes:
    return real(select(margin, as_complex(new), as_complex(old)))


@kernel
def root_force(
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
def turn(root: Lanes, momentum: Lanes, stride: Lanes, stretch: Lanes) -> None:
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
def kick_root(momentum: Lanes, force: Lanes, stride: Lanes) -> Lanes:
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
def kick(values: Lanes, slopes: Lanes, power: float, prior: Lanes, momentum: Lanes, stride: Lanes) -> Lanes:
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
def drift(values: Lanes, prior: Lanes, momentum: Lanes, stride: Lanes) -> Lanes:
    """Returns the gain in the log prior of the logarithms, or minus infinity where a value underflows."""
    gain = fill(0.0)
    for j in range(values.shape[0]):
        for k in range(values.shape[1]):
            old, step = values[j, k], _limited(stride * momentum[j, k])
            new = values[j, k] = old * exp(step)
            gain += prior[0, j, k] * step - (new - old) * (prior[1, j, k] - prior[2, j, k] / new / old)
            gain = choose(new - TINY, gain, fill(-np.inf))
    return gain
