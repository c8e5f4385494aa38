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
_BLOCK = 256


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
def _propose(
    order: float, rho: float, tau: float, normal: float, exponential: float
) -> tuple[float, float, float, float, bool]:
    """One rejection trial, free of branches and logarithms: (x, a, u - 1, slack, surely accepted).

    With y = a u^3, d = |order| - 1/3, a - b = d and a b = beta, the log density of u is
    -d (u^3 - 1 - 3 log u) - b (u^3 - 1)^2 / u^3. Both terms are bounded by parabolas around u = 1, so u
    is proposed from a normal. For b = 0 this is Marsaglia and Tsang's gamma sampler. The trial is accepted
    if slack > d (u^3 - 1 - 3 log u - 4.5 (u - 1)^2), and that bracket is in [0, 0.75 (u - 1)^4 / min(u, 1)].
    """
    d = abs(order) - 1 / 3
    a = 0.5 * (d + math.sqrt(d * d + 4 * (rho * tau)))
    b = rho * tau / a
    curvature = 4.5 * d + _CUBE_BOUND * b if d > 0 else 4.5 * a
    step = normal * math.sqrt(0.5 / curvature)
    u, square, rise = 1 + step, step * step, step * (3 + step * (3 + step))
    cube = u * u * u
    slack = exponential + (curvature - 4.5 * d) * square - b * rise * rise / cube
    sure = (u > 0) & (slack * min(u, 1.0) > 0.75 * max(d, 0.0) * square * square)
    x = (tau if order < 0 else a * cube) / (a * cube if order < 0 else rho)
    return x, a, step, slack, sure


@kernel
def _draw_from(
    order: float, rho: float, tau: float, normal: float, exponential: float, rng: np.random.Generator
) -> float:
    """A GIG draw whose first trial uses the given noise."""
    if not is_proper(order, rho, tau):
        return math.nan
    rate = tau if order < 0 else rho
    while True:
        x, a, step, slack, sure = _propose(order, rho, tau, normal, exponential)
        if a < _LOW_PEAK:
            log_x = _draw_log_of_wide(abs(order), math.log(rho) + math.log(tau), rng) - math.log(rate)
            x = math.exp(-log_x if order < 0 else log_x)
            break
        if a > _HIGH_PEAK:
            y = abs(order) / 2 + math.hypot(order / 2, math.sqrt(rho) * math.sqrt(tau))
            x = rate / y if order < 0 else y / rate
            break
        if sure:
            break
        d = abs(order) - 1 / 3
        possible = step > -1 and (slack > 0 or d < 0)
        if possible and slack > d * (step * (3 + step * (step - 1.5)) - 3 * math.log1p(step)):
            break
        normal, exponential = rng.standard_normal(), rng.standard_exponential()
    return min(max(x, SMALLEST), LARGEST)


@kernel
def draw_gig(order: float, rho: float, tau: float, rng: np.random.Generator) -> float:
    """One GIG draw, for use inside other kernels. Invalid parameters give NaN."""
    return _draw_from(order, rho, tau, rng.standard_normal(), rng.standard_exponential(), rng)


@kernel
def _fill(
    order: np.ndarray, rho: np.ndarray, tau: np.ndarray, rng: np.random.Generator, out: np.ndarray
) -> None:
    """Make the first trials of a block in a loop that vectorises; then finish those left open, singly."""
    normal, exponential = np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, out.size, _BLOCK):
        orders, rhos, taus, draws = order[start:], rho[start:], tau[start:], out[start:]
        count = min(_BLOCK, draws.size)
        for i in range(count):
            normal[i], exponential[i] = rng.standard_normal(), rng.standard_exponential()
        for i in range(count):
            x, a, _, _, sure = _propose(orders[i], rhos[i], taus[i], normal[i], exponential[i])
            usual = (a >= _LOW_PEAK) & (a <= _HIGH_PEAK) & (x >= SMALLEST) & (x <= LARGEST)
            draws[i] = x if sure & usual & is_proper(orders[i], rhos[i], taus[i]) else 0.0
        for i in range(count):
            if draws[i] == 0:
                draws[i] = _draw_from(orders[i], rhos[i], taus[i], normal[i], exponential[i], rng)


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
