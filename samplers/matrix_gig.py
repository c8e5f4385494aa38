"""The complex matrix GIG (MGIG), with density proportional to |X|^(order-M) exp(-tr(rho X + tau X^-1)).

No direct sampler is known, so both samplers are Markov moves that leave the distribution unchanged.
They run on Z = T^-1 X T^-H, where T makes rho (nearly) the identity and tau diagonal, largest entry first.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sepzoo.samplers import linalg
from sepzoo.samplers.batch import Shape, Size, batch_shape, flatten
from sepzoo.samplers.inverse_gaussian import gig
from sepzoo.samplers.matrix_gig_columns import draw_columns
from sepzoo.samplers.normal import standard_complex_normal
from sepzoo.samplers.wishart import bartlett

# Any fixed T gives an exact move, so where rho is nearly singular T comes from a loaded copy.
_NEARLY_SINGULAR = 1e-11
_LOADING = 1e-6
# Eigenvalues, relative to the largest, that count as zero; and negative ones that are put down to rounding.
_NULL = 1e-15
_ROUNDING = 1e-8
_COLD_STEPS = 30


def _check_proper(order: np.ndarray, matrices: np.ndarray, name: str, sign: int) -> None:
    """With k null directions in tau, the integral is finite if order > k - 1; in rho, if -order > k - 1."""
    n_channels = matrices.shape[-1]
    floor = n_channels * _NULL * linalg.diagonal(matrices)[..., None] * np.eye(n_channels)
    _, definite = linalg.try_cholesky(matrices - floor)
    if definite.all():
        return
    eigenvalues = np.linalg.eigvalsh(matrices[~definite])
    largest = eigenvalues[:, -1:]
    if (eigenvalues < -_ROUNDING * largest).any():
        raise ValueError(f"{name} must be positive semidefinite")
    nullity = np.zeros(definite.shape, int)
    nullity[~definite] = (eigenvalues <= n_channels * _NULL * largest).sum(-1)
    improper = (nullity > 0) & (sign * order <= nullity - 1)
    if improper.any():
        count = np.broadcast_to(nullity, improper.shape)[improper][0]
        bound = f"order > {count - 1}" if sign > 0 else f"order < {1 - count}"
        raise ValueError(f"{name} of rank {n_channels - count} in {n_channels} channels needs {bound}")


def _checked(order: ArrayLike, rho: ArrayLike, tau: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    order = np.asarray(order, dtype=np.float64)
    if not np.isfinite(order).all():
        raise ValueError("order must be finite")
    rho = linalg.as_hermitian(rho, "rho")
    tau = linalg.as_hermitian(tau, "tau", rho.shape[-1])
    _check_proper(order, rho, "rho", -1)
    _check_proper(order, tau, "tau", 1)
    return order, rho, tau


@dataclass(frozen=True)
class _Whitened:
    """The distribution of Z, and where its chain starts."""

    shape: Shape
    order: np.ndarray  # (..., 1)
    rho: np.ndarray  # (..., channel, channel)
    tau: np.ndarray  # (..., channel): the diagonal
    basis: np.ndarray  # T
    start: np.ndarray  # the Cholesky factor of Z


def _peak(power: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """Where z^power exp(-z - tau/z) is largest."""
    larger = np.abs(power) / 2 + np.sqrt(power**2 / 4 + tau)
    return np.where(power >= 0, larger, tau / np.where(power >= 0, 1, larger))


def _whiten(
    order: ArrayLike, rho: ArrayLike, tau: ArrayLike, current: ArrayLike | None, size: Size
) -> _Whitened:
    order, rho, tau = _checked(order, rho, tau)
    identity = np.eye(rho.shape[-1])
    level = linalg.diagonal(rho).mean(-1)
    if not level.all():
        level = np.where(level > 0, level, 1 / np.maximum(linalg.diagonal(tau).mean(-1), 1e-300))
    loading = level[..., None, None] * identity
    _, regular = linalg.try_cholesky(rho - _NEARLY_SINGULAR * loading)
    lower = linalg.cholesky(rho + np.where(regular, 0, _LOADING)[..., None, None] * loading, "rho")
    upper = linalg.adjoint(lower)
    values, vectors = np.linalg.eigh(-linalg.multiply(linalg.multiply(upper, tau), lower))
    values = np.maximum(-values, -values[..., :1] * _NULL**2)
    rotation = linalg.adjoint(vectors)
    basis_adjoint = linalg.multiply(rotation, linalg.solve_lower(lower, identity))
    basis = linalg.adjoint(basis_adjoint)
    if current is None:
        start = np.sqrt(_peak(order[..., None], values))[..., None] * identity
    else:
        factor = linalg.cholesky(current, "current", len(identity))
        root = linalg.multiply(rotation, linalg.multiply(upper, factor))
        start = linalg.cholesky(linalg.gram(root), "current, once whitened,")
    shape = batch_shape(size, order.shape, start.shape[:-2])
    white_rho = linalg.multiply(linalg.multiply(basis_adjoint, rho), basis)
    return _Whitened(shape, order[..., None], white_rho, values, basis, start)


def _count_steps(n_steps: int | None, current: ArrayLike | None) -> int:
    if n_steps is None:
        return _COLD_STEPS if current is None else 1
    if n_steps < 1:
        raise ValueError(f"n_steps must be at least 1, not {n_steps}")
    return n_steps


def complex_mgig(
    order: ArrayLike,
    rho: ArrayLike,
    tau: ArrayLike,
    *,
    rng: np.random.Generator,
    current: ArrayLike | None = None,
    n_steps: int | None = None,
    size: Size = None,
) -> np.ndarray:
    """Move `current` by block Gibbs sweeps (Hamura, Irie and Sugasawa 2023, in complex form).

    `order` is (...); `rho`, `tau`, `current` and the result are (..., channel, channel). `n_steps` is 1 by
    default; without `current`, 30 sweeps run from near the mode. With Z = B diag(a) B^H and B unit lower
    triangular, a sweep draws each column of B from a normal, then each a_i from a GIG.
    """
    n_steps = _count_steps(n_steps, current)
    target = _whiten(order, rho, tau, current, size)
    shape, n_channels = target.shape, target.tau.shape[-1]
    square = (n_channels, n_channels)
    orders = flatten(target.order + n_channels - 1 - 2 * np.arange(n_channels), shape, (n_channels,))
    white_rho = flatten(target.rho, shape, square, np.complex128)
    white_tau = flatten(target.tau, shape, (n_channels,))
    factor = flatten(target.start, shape, square, np.complex128)
    for _ in range(n_steps):
        noise = standard_complex_normal((len(factor), n_channels * (n_channels - 1) // 2), rng=rng)
        columns, rhos, taus = draw_columns(factor, white_rho, white_tau, noise)
        factor = columns * np.sqrt(gig(orders, rhos, taus, rng=rng))[:, None, :]
    return linalg.gram(linalg.multiply(target.basis, factor.reshape(shape + square)))


def complex_mgig_metropolis(
    order: ArrayLike,
    rho: ArrayLike,
    tau: ArrayLike,
    *,
    rng: np.random.Generator,
    current: ArrayLike | None = None,
    n_steps: int | None = None,
    size: Size = None,
) -> tuple[np.ndarray, float]:
    """Move `current` by Metropolis-Hastings (Itakura et al. 2018); return it and the acceptance rate.

    Arguments are those of `complex_mgig`. Proposals come from the Wishart with the target's mode, and with
    the geometric mean of its curvatures there. Few are accepted when the curvatures differ widely.
    """
    n_steps = _count_steps(n_steps, current)
    target = _whiten(order, rho, tau, current, size)
    n_channels = target.tau.shape[-1]
    identity = np.eye(n_channels)
    power = target.order - n_channels
    mode = _peak(power, target.tau)
    # A singular tau can put the mode on the boundary, where no Wishart has its own.
    singular = (target.order > 0) & (target.tau <= 1e3 * _NULL * target.tau[..., :1])
    mode = np.where(singular, np.maximum(mode, 1), mode)
    curvature = mode[..., :, None] + mode[..., None, :] - power[..., None]
    excess = np.exp(np.log(curvature).mean((-2, -1)))
    scale = mode / excess[..., None]
    tau_root = np.sqrt(target.tau)[..., None] * identity
    tilt = target.rho - identity / scale[..., None]

    def log_weight(factor: np.ndarray) -> np.ndarray:
        return (
            (power[..., 0] - excess) * linalg.log_determinant(factor)
            - _trace_of_product(tilt, linalg.gram(factor))
            - linalg.squared_norm(linalg.solve_lower(factor, tau_root))
        )

    factor, weight, n_accepted = target.start, log_weight(target.start), 0
    for _ in range(n_steps):
        proposal = np.sqrt(scale)[..., None] * bartlett(excess + n_channels, factor, rng, target.shape)
        proposed_weight = log_weight(proposal)
        accepted = np.asarray(rng.standard_exponential(target.shape) > weight - proposed_weight)
        factor = np.where(accepted[..., None, None], proposal, factor)
        weight = np.where(accepted, proposed_weight, weight)
        n_accepted += int(accepted.sum())
    return linalg.gram(linalg.multiply(target.basis, factor)), n_accepted / max(n_steps * weight.size, 1)


def _trace_of_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...ji->...", left, right).real


def complex_mgig_log_density(x: ArrayLike, order: ArrayLike, rho: ArrayLike, tau: ArrayLike) -> np.ndarray:
    """(order - M) log|X| - tr(rho X + tau X^-1), unnormalised; -inf where x is not positive definite."""
    order, rho, tau = _checked(order, rho, tau)
    n_channels = rho.shape[-1]
    x = linalg.as_hermitian(x, "x", n_channels)
    factor, definite = linalg.try_cholesky(x)
    inverse = linalg.gram(linalg.adjoint(linalg.solve_lower(factor, np.eye(n_channels))))
    traces = _trace_of_product(rho, x) + _trace_of_product(tau, inverse)
    return np.where(definite, (order - n_channels) * linalg.log_determinant(factor) - traces, -np.inf)[()]
