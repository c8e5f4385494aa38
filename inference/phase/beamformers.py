"""Linearly constrained minimum variance beamformers."""

import numpy as np

from sepzoo.inference.arrays import Array, adjoint, loaded


def lcmv(steering: Array, loading: float, covariance: Array | None = None) -> Array:
    """Filters (frequency, source, channel) that each pass one of the steering vectors, of the same shape.

    They are (A^H R^-1 A)^-1 A^H R^-1, which cancel the other vectors and minimise the output power of a
    field of covariance R, by default white. `loading` bounds the gain where the vectors are nearly parallel.
    """
    columns = steering.swapaxes(1, 2)
    matched = adjoint(columns if covariance is None else np.linalg.solve(covariance, columns))
    return np.linalg.solve(loaded(matched @ columns, loading), matched)
