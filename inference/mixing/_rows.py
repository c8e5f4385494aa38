"""A square matrix W (frequency, output, channel) of independent outputs W x, under a normal prior."""

from collections.abc import Sequence

import numpy as np

from sepzoo.inference.core.arrays import Array, adjoint, loaded
from sepzoo.inference.kernels.moments import scatter
from sepzoo.samplers import linalg, standard_complex_normal

_LOADING = 1e-13  # keeps a scatter positive definite in floating point


def draw_rows(
    matrix: Array,
    x: Array,
    weights: Array,
    precision: float,
    rng: np.random.Generator,
    rows: Sequence[int] | None = None,
) -> Array:
    """Each of `rows`, or all, from its conditional: the draw that corresponds to iterative projection.

    Output m has the precisions `weights[m]` (frequency, frame), or else the last of them, and each entry of W
    is normal with `precision`. A row w then has the density |w a|^(2 T) exp(-w V w^H), for its column a of
    W^-1 and T frames. With V = L L^H, w L is white but for its component along L^-1 a, whose phase is uniform
    and whose power is gamma with shape T + 1.
    """
    (bins, size, frames), matrix = x.shape, matrix.copy()
    sums = loaded(scatter(x, weights), _LOADING) + precision * np.eye(size)
    whiteners = linalg.solve_lower(linalg.cholesky(sums, "the outputs' scatter"), np.eye(size))
    for m in range(size) if rows is None else rows:
        whitener = whiteners[min(m, len(whiteners) - 1)]
        axis = whitener @ np.linalg.inv(matrix)[..., m, None]
        axis /= np.linalg.norm(axis, axis=1, keepdims=True)
        white = standard_complex_normal((bins, 1, size), rng=rng)
        along = white @ axis
        stretch = np.sqrt(1 + rng.standard_gamma(frames, along.shape) / np.abs(along) ** 2)
        matrix[:, m] = ((white + (stretch - 1) * along * adjoint(axis)) @ whitener)[:, 0]
    return matrix


def project_rows(matrix: Array, precisions: Array, rows: Sequence[int]) -> Array:
    """Iterative projection of `rows` alone. It takes what `project` takes."""
    matrix = matrix.copy()
    for m in rows:
        column = np.linalg.inv(matrix)[..., m, None]
        row = precisions[min(m, len(precisions) - 1)] @ column
        matrix[:, m] = (adjoint(row) / np.sqrt((adjoint(row) @ column).real))[:, 0]
    return matrix


def with_prior(precisions: Array, precision: float, n_frames: float) -> Array:
    """What `project` takes in place of `precisions`, if each entry of W is normal with `precision`."""
    if not precision:
        return precisions
    return np.linalg.solve(np.eye(precisions.shape[-1]) + precision / n_frames * precisions, precisions)
