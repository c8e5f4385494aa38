"""The normalised GIG log density, without a Bessel function that could overflow.

Around the mode m of log x, with t = log(x/m), a = rho m and b = tau/m (so a - b = order), the density
of t is exp(-a (e^t - 1 - t) - b (e^-t - 1 + t)) / area(a, b). No large terms cancel in this form.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from sepzoo.samplers.batch import batch_shape, flatten
from sepzoo.samplers.inverse_gaussian import is_proper, refuse_improper
from sepzoo.samplers.jit import kernel

_N_TERMS = 12
# From this a + b on, Debye's series is good to 1e-13.
_SERIES_FROM = 25.0


def _debye_coefficients() -> np.ndarray:
    """c[k, j] such that Debye's polynomial is u_k(p) = p^k sum_j c[k, j] p^(2j)."""
    table = np.zeros((_N_TERMS, _N_TERMS))
    table[0, 0] = 1
    for k in range(_N_TERMS - 1):
        for j in range(k + 1):
            power = k + 2 * j
            table[k + 1, j] += table[k, j] * (power / 2 + 1 / (8 * (power + 1)))
            table[k + 1, j + 1] -= table[k, j] * (power / 2 + 5 / (8 * (power + 3)))
    return table


_DEBYE = _debye_coefficients()


@kernel
def _log_area(order: float, a: float, log_a: float, log_b: float) -> float:
    """log area(a, b) for order >= 0: by Debye's series if the peak is sharp, else by the trapezoid rule."""
    curvature = 2 * a - order
    if curvature >= _SERIES_FROM:
        ratio = (order / curvature) ** 2
        total, weight = 0.0, 1.0
        for k in range(_N_TERMS):
            term = 0.0
            for j in range(k, -1, -1):
                term = term * ratio + _DEBYE[k, j]
            total += weight * term
            weight *= -1 / curvature
            if abs(weight) < 1e-17:
                break
        return 0.5 * math.log(2 * math.pi * total * total / curvature)
    if log_b == -math.inf:
        return math.lgamma(order) + order * (1 - log_a)
    width = 1 / math.sqrt(12 + 1.6 * curvature)
    total = 1.0
    for step in (width, -width):
        t, height = 0.0, 1.0
        growth, decay = math.exp(step), math.exp(-step)
        above, below = a, math.exp(log_b)
        while height > 1e-15:
            t += step
            above = above * growth if above > 1e-290 else math.exp(log_a + t)
            below = below * decay if below > 1e-290 else math.exp(log_b - t)
            height = math.exp(order * t + curvature - above - below)
            total += height
    return math.log(total * width)


@kernel
def score_gig(x: float, order: float, rho: float, tau: float) -> float:
    """The GIG log density at one point, for use inside other kernels. Invalid parameters give NaN."""
    if not is_proper(order, rho, tau):
        return math.nan
    if not 0 < x < math.inf:
        return -math.inf
    log_x = math.log(x)
    if order < 0:
        order, rho, tau, x = -order, tau, rho, 1 / x
    a = order / 2 + math.hypot(order / 2, math.sqrt(rho) * math.sqrt(tau))
    log_a, log_rho = math.log(a), math.log(rho)
    log_b = log_rho + math.log(tau) - log_a
    ratio = x * (rho / a)
    if 0.5 < ratio < 2:
        rise = ratio - 1
        fall = order * (rise - math.log(ratio)) + tau * (rho / a) * rise * rise / ratio
    else:
        fall = rho * x + (tau / x if tau > 0 else 0.0) - (2 * a - order)
        if fall < math.inf:
            fall -= order * (math.log(x) + log_rho - log_a)
    return -fall - _log_area(order, a, log_a, log_b) - log_x


@kernel
def _fill(x: np.ndarray, order: np.ndarray, rho: np.ndarray, tau: np.ndarray, out: np.ndarray) -> None:
    for index in range(out.size):
        out[index] = score_gig(x[index], order[index], rho[index], tau[index])


def gig_log_density(x: ArrayLike, order: ArrayLike, rho: ArrayLike, tau: ArrayLike) -> np.ndarray:
    """The normalised log density of `gig`; all arguments broadcast. It is -inf unless 0 < x < inf."""
    shape = batch_shape(None, *(np.shape(values) for values in (x, order, rho, tau)))
    points, orders, rhos, taus = (flatten(values, shape) for values in (x, order, rho, tau))
    scores = np.empty(points.size)
    _fill(points, orders, rhos, taus, scores)
    refuse_improper(orders, rhos, taus, scores)
    return scores.reshape(shape)[()]
