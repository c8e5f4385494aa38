"""Posterior draws of the sources' images under additive mixing."""

import math

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, loaded
from sepzoo.inference.kernels.additive import Mixture, solve_bins
from sepzoo.inference.kernels.hermitian import solve_lower, solve_upper
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import WIDTH, Lanes, at_least, fill, log, sqrt
from sepzoo.inference.kernels.memory import load, scratch, store
from sepzoo.samplers.jit import kernel
from sepzoo.samplers.linalg import try_cholesky

_UNIFORMS_AT_ONCE = 1 << 18  # few enough to be still in the cache when the kernel reads them
_LOADING = 1e-13  # gives a singular covariance a Cholesky factor


@inlined
def standard_normal(first: Lanes, second: Lanes) -> Lanes:
    """Box and Muller's complex normal from two uniforms. The phasor is a short series, squared four times."""
    angle = (second - 0.5) * (2 * math.pi / 16)
    cosine, sine = fill(1.0), fill(1.0)
    for k in range(10, 0, -2):
        cosine = 1.0 - cosine * (angle * angle) * (1.0 / (k * (k - 1)))
        sine = 1.0 - sine * (angle * angle) * (1.0 / (k * (k + 1)))
    phasor = cosine + sine * angle * 1j
    for _ in range(4):
        phasor *= phasor
    return phasor * sqrt(at_least(0.0 - log(1.0 - first), 0.0))


@kernel
def _draw(
    first: int, last: int, offset: int, model: Mixture, roots: Array, uniforms: Array, images: Array
) -> None:
    x, variance, covariance, _ = model
    count, size = len(variance), x.shape[1]
    factor, reciprocal = scratch((size, size), 0j), scratch((size,), 0.0)
    left, noise, prior = scratch((size,), 0j), scratch((size,), 0j), scratch((count + 1, size), 0j)
    for f in range(offset + first, offset + last):
        for t in range(0, x.shape[2], WIDTH):
            solve_bins(model, f, t, factor, reciprocal, left)
            for a in range(size):
                left[a] = load(x, (f, a, t))
            for j in range(count + 1):
                spread = sqrt(load(variance, (j, f, t))) if j < count else fill(1.0)
                for a in range(size):
                    noise[a] = spread * standard_normal(
                        load(uniforms, (f - offset, j, a, 0, t)), load(uniforms, (f - offset, j, a, 1, t))
                    )
                    value = fill(0j)
                    for b in range(a + 1):
                        value += noise[b] * roots[j, f, a, b]
                    prior[j, a] = value
                    left[a] -= value
            solve_lower(factor, reciprocal, left)
            solve_upper(factor, reciprocal, left)
            for j in range(count):
                for a in range(size):
                    value = fill(0j)
                    for b in range(size):
                        value += left[b] * covariance[j, f, a, b]
                    store(images, (j, f, a, t), prior[j, a] + load(variance, (j, f, t)) * value)


def draw_images(model: Mixture, rng: np.random.Generator, *, singular: bool = False) -> Array:
    """(source, frequency, channel, frame): u_j + Y_j Y^-1 (x - sum u), for prior draws u of all the parts.

    `singular` says that some covariances may lack full rank.
    """
    x, variance, covariance, stationary = model
    bins, size, frames = x.shape
    parts = loaded(covariance, _LOADING) if singular else covariance
    roots = try_cholesky(np.concatenate([parts, stationary[None]]))[0]
    images = np.empty((len(variance), *x.shape), complex)
    band = max(16, _UNIFORMS_AT_ONCE // (2 * len(roots) * size * frames))
    for offset in range(0, bins, band):
        uniforms = rng.random((min(band, bins - offset), len(roots), size, 2, frames))
        parallel.split(_draw, len(uniforms), uniforms.size, offset, model, roots, uniforms, images)
    return images
