"""The circular complex normal, with density exp(-(x - mean)^H C^-1 (x - mean)) / (pi^M det C)."""

import numpy as np
from numpy.typing import ArrayLike

from sepzoo.samplers import linalg
from sepzoo.samplers.batch import Shape, Size, batch_shape


def standard_complex_normal(shape: Shape, *, rng: np.random.Generator) -> np.ndarray:
    """Independent circular draws with E|x|^2 = 1."""
    parts = rng.standard_normal((*shape, 2))
    parts *= np.sqrt(0.5)
    return parts.view(np.complex128)[..., 0]


def _as_vectors(values: ArrayLike, name: str, n_channels: int) -> np.ndarray:
    vectors = np.asarray(values, dtype=np.complex128)
    if vectors.ndim and vectors.shape[-1] != n_channels:
        raise ValueError(
            f"{name} must have shape (..., {n_channels}) to match covariance, not {vectors.shape}"
        )
    if not np.isfinite(vectors).all():
        raise ValueError(f"{name} must be finite")
    return np.broadcast_to(vectors, (*vectors.shape[:-1], n_channels))


def complex_normal(
    mean: ArrayLike, covariance: ArrayLike, *, rng: np.random.Generator, size: Size = None
) -> np.ndarray:
    """Draw (..., channel) vectors, given `mean` (..., channel) or a scalar, and (..., channel, channel)."""
    factor = linalg.cholesky(covariance, "covariance")
    n_channels = factor.shape[-1]
    mean = _as_vectors(mean, "mean", n_channels)
    shape = batch_shape(size, mean.shape[:-1], factor.shape[:-2])
    return mean + linalg.multiply(factor, standard_complex_normal((*shape, n_channels, 1), rng=rng))[..., 0]


def complex_normal_log_density(x: ArrayLike, mean: ArrayLike, covariance: ArrayLike) -> np.ndarray:
    """The log density of `complex_normal` at x (..., channel)."""
    factor = linalg.cholesky(covariance, "covariance")
    n_channels = factor.shape[-1]
    error = _as_vectors(x, "x", n_channels) - _as_vectors(mean, "mean", n_channels)
    distance = linalg.squared_norm(linalg.solve_lower(factor, error[..., None]))
    return -distance - linalg.log_determinant(factor) - n_channels * np.log(np.pi)
