"""The generalised inverse Gaussian (GIG), with density proportional to x^(order-1) exp(-rho x - tau/x).

1/x is GIG(-order, tau, rho), so the kernels work with order >= 0. There y = rho x has the density
y^(order-1) exp(-y - beta/y), with beta = rho tau.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from sepzoo.samplers.batch import Size, batch_shape, flatten
from sepzoo.samplers.jit import kernel

SMALLEST = float(np.finfo(np.float64).tiny)
LARGEST = 1 / SMALLEST
# Below this peak of y, the three-piece envelope accepts more often than the normal one.
_LOW_PEAK = 0.15
# Above this peak, the spread is far below the spacing of floats.
_HIGH_PEAK = 1e100
# Just under the minimum of (u^2 + u + 1)^2 / u^3, so that (u^3 - 1)^2 / u^3 >= _CUBE_BOUND (u - 1)^2.
_CUBE_BOUND = 6.06


@kernel
def is_proper(order: float, rho: float, tau: float) -> bool:
    """Whether the parameters are finite and the density has a finite integral."""
    finite = (abs(order) < math.inf) & (rho < math.inf) & (tau < math.inf)
    return finite & ((rho > 0) | ((rho == 0) & (order < 0))) & ((tau > 0) | ((tau == 0) & (order > 0)))


@kernel
def _draw_log_of_wide(order: float, log_beta: float, rng: np.random.Generator) -> float:
    """Draw log y for order < 1 and beta < 1, where it spreads over many decades.

    The envelope is y^(order-1) on [beta, 1], exponential in y above and exponential in beta/y below.
    """
    drop = math.expm1(order * log_beta)
    flat = order * log_beta > -1e-17
    middle = -log_beta if flat else -drop / order
    upper = math.exp(-1.0)
    total = middle + upper * (2 + drop)
    while True:
        position = rng.random() * total
        if position < middle:
            log_y = -position if flat else math.log1p(-order * position) / order
            excess = math.exp(log_y) + math.exp(log_beta - log_y)
        else:
            log_tail = math.log1p(rng.standard_exponential())
            if position < middle + upper:
                log_y, power = log_tail, 1 - order
            else:
                log_y, power = log_beta - log_tail, 1 + order
            excess = power * log_tail + math.exp(log_beta - log_tail)
        if rng.standard_exponential() > excess:
            return log_y


@kernel
def draw_gig(order: float, rho: float, tau: float, rng: np.random.Generator) -> float:
    """One GIG draw, for use inside other kernels. Invalid parameters give NaN.

    With y = a u^3, d = order - 1/3, a - b = d and a b = beta, the log density of u is
    -d (u^3 - 1 - 3 log u) - b (u^3 - 1)^2 / u^3. Both terms are bounded by parabolas around u = 1, so u
    is drawn by rejection from a normal. For b = 0 this is Marsaglia and Tsang's gamma sampler.
    """
    if not is_proper(order, rho, tau):
        return math.nan
    inverted = order < 0
    if inverted:
        order, rho, tau = -order, tau, rho
    d = order - 1 / 3
    a = 0.5 * (d + math.sqrt(d * d + 4 * (rho * tau)))
    if a < _LOW_PEAK:
        log_rho = math.log(rho)
        log_x = _draw_log_of_wide(order, log_rho + math.log(tau), rng) - log_rho
        x = math.exp(-log_x if inverted else log_x)
    else:
        if a > _HIGH_PEAK:
            y = d / 2 + math.hypot(d / 2, math.sqrt(rho) * math.sqrt(tau))
        else:
            b = rho * tau / a
            curvature = 4.5 * d + _CUBE_BOUND * b if d > 0 else 4.5 * a
            spread = math.sqrt(0.5 / curvature)
            while True:
                step = spread * rng.standard_normal()
                u = 1 + step
                if u <= 0:
                    continue
                cube, square = u * u * u, step * step
                rise = step * (3 + step * (3 + step))
                slack = rng.standard_exponential() + (curvature - 4.5 * d) * square - b * rise * rise / cube
                # The remainder in the second test lies between 0 and 0.75 step^4 / min(u, 1).
                if slack * min(u, 1.0) > 0.75 * max(d, 0.0) * square * square:
                    break
                if slack > d * (rise - 3 * math.log1p(step) - 4.5 * square):
                    break
            y = a * cube
        x = rho / y if inverted else y / rho
    return min(max(x, SMALLEST), LARGEST)


@kernel
def _fill(
    order: np.ndarray, rho: np.ndarray, tau: np.ndarray, rng: np.random.Generator, out: np.ndarray
) -> None:
    for index in range(out.size):
        out[index] = draw_gig(order[index], rho[index], tau[index], rng)


def refuse_improper(order: np.ndarray, rho: np.ndarray, tau: np.ndarray, result: np.ndarray) -> None:
    """Raise for the first NaN in `result`, which is how the kernels mark invalid parameters."""
    invalid = np.isnan(result)
    if not invalid.any():
        return
    order, rho, tau = (values[invalid.argmax()] for values in (order, rho, tau))
    if not np.isfinite([order, rho, tau]).all():
        cause = "order, rho and tau must be finite"
    elif rho < 0 or tau < 0:
        cause = "rho and tau must not be negative"
    elif rho == 0 and order >= 0:
        cause = "rho = 0 needs a negative order"
    else:
        cause = "tau = 0 needs a positive order"
    raise ValueError(f"invalid GIG parameters: {cause}; got order={order:g}, rho={rho:g}, tau={tau:g}")


def gig(
    order: ArrayLike, rho: ArrayLike, tau: ArrayLike, *, rng: np.random.Generator, size: Size = None
) -> np.ndarray:
    """Draw from the density proportional to x^(order-1) exp(-rho x - tau/x); the parameters broadcast.

    tau = 0 (with order > 0) is the gamma distribution and rho = 0 (with order < 0) the inverse gamma.
    Draws beyond the range of floats are clipped to it, so each is positive and finite.
    """
    shape = batch_shape(size, np.shape(order), np.shape(rho), np.shape(tau))
    orders, rhos, taus = (flatten(values, shape) for values in (order, rho, tau))
    draws = np.empty(orders.size)
    with rng.bit_generator.lock:
        _fill(orders, rhos, taus, rng, draws)
    refuse_improper(orders, rhos, taus, draws)
    return draws.reshape(shape)[()]
