"""Complex Wishart and inverse Wishart matrices.

Densities are with respect to Lebesgue measure on the M*M free reals of a Hermitian matrix: its diagonal,
and the real and imaginary parts below it. Gamma_M(dof) = pi^(M(M-1)/2) prod_{i<M} Gamma(dof - i).
"""

import numpy as np
from numpy.typing import ArrayLike

from sepzoo.samplers import linalg
from sepzoo.samplers.batch import Size, batch_shape
from sepzoo.samplers.normal import standard_complex_normal


def _checked(dof: ArrayLike, scale: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The degrees of freedom and the Cholesky factor of the scale."""
    factor = linalg.cholesky(scale, "scale")
    dof = np.asarray(dof, dtype=np.float64)
    least = factor.shape[-1] - 1
    valid = np.isfinite(dof) & (dof > least)
    if not valid.all():
        raise ValueError(f"dof must be finite and exceed channels - 1 = {least}; got {dof[~valid][0]:g}")
    return dof, factor


def bartlett(dof: np.ndarray, like: np.ndarray, rng: np.random.Generator, size: Size = None) -> np.ndarray:
    """Cholesky factors of Wishart(dof, I) draws, broadcast against the matrices `like`."""
    shape, n_channels = batch_shape(size, dof.shape, like.shape[:-2]), like.shape[-1]
    lower = np.zeros((*shape, n_channels, n_channels), np.complex128)
    for row in range(n_channels):
        squares = rng.standard_gamma(dof - row, shape)
        lower[..., row, row] = np.sqrt(np.maximum(squares, np.finfo(np.float64).tiny))
        lower[..., row, :row] = standard_complex_normal((*shape, row), rng=rng)
    return lower


def complex_wishart(
    dof: ArrayLike, scale: ArrayLike, *, rng: np.random.Generator, size: Size = None
) -> np.ndarray:
    """Draw from |X|^(dof-M) exp(-tr(S^-1 X)) / (Gamma_M(dof) |S|^dof), whose mean is dof S.

    `dof` (...) exceeds M - 1, and `scale` S (..., channel, channel) is positive definite.
    """
    dof, factor = _checked(dof, scale)
    return linalg.gram(linalg.multiply(factor, bartlett(dof, factor, rng, size)))


def complex_inverse_wishart(
    dof: ArrayLike, scale: ArrayLike, *, rng: np.random.Generator, size: Size = None
) -> np.ndarray:
    """Draw from |S|^dof |X|^-(dof+M) exp(-tr(S X^-1)) / Gamma_M(dof), whose mean is S / (dof - M).

    `dof` (...) exceeds M - 1, and `scale` S (..., channel, channel) is positive definite.
    """
    dof, factor = _checked(dof, scale)
    root = linalg.solve_lower(bartlett(dof, factor, rng, size), linalg.adjoint(factor))
    return linalg.gram(linalg.adjoint(root))


def _log_density(x: ArrayLike, dof: ArrayLike, scale: ArrayLike, *, inverse: bool) -> np.ndarray:
    """Both densities are |R|^dof exp(-tr R) / (Gamma_M(dof) |X|^M), with R = S^-1 X or X^-1 S."""
    from scipy.special import gammaln

    dof, scale_factor = _checked(dof, scale)
    n_channels = scale_factor.shape[-1]
    factor, definite = linalg.try_cholesky(linalg.as_hermitian(x, "x", n_channels))
    root = linalg.solve_lower(factor, scale_factor) if inverse else linalg.solve_lower(scale_factor, factor)
    log_gamma = gammaln(dof[..., None] - np.arange(n_channels)).sum(-1)
    log_gamma += n_channels * (n_channels - 1) / 2 * np.log(np.pi)
    score = dof * linalg.log_determinant(root) - linalg.squared_norm(root) - log_gamma
    return np.where(definite, score - n_channels * linalg.log_determinant(factor), -np.inf)[()]


def complex_wishart_log_density(x: ArrayLike, dof: ArrayLike, scale: ArrayLike) -> np.ndarray:
    """The log density of `complex_wishart` at Hermitian x; -inf where x is not positive definite."""
    return _log_density(x, dof, scale, inverse=False)


def complex_inverse_wishart_log_density(x: ArrayLike, dof: ArrayLike, scale: ArrayLike) -> np.ndarray:
    """The log density of `complex_inverse_wishart` at Hermitian x; -inf where x is not positive definite."""
    return _log_density(x, dof, scale, inverse=True)
