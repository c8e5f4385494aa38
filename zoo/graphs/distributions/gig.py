"""The generalised inverse Gaussian."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_parameters
from pytensor.gradient import disconnected_grad
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from sepzoo import samplers
from sepzoo.graphs.distributions.support import at_size

_NODES = np.linspace(0, 1, 512)
# The quadrature covers log densities down to this far below the peak.
_DEPTH = 36.0


class GIGRV(RandomVariable):
    name = "gig"
    signature = "(),(),()->()"
    dtype = "float64"
    _print_name = ("GIG", r"\operatorname{GIG}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, order: Any, rho: Any, tau: Any, size: Any) -> np.ndarray:
        return np.asarray(samplers.gig(order, rho, tau, rng=rng, size=size))


def _log_integral(order: Any, rho: Any, tau: Any) -> TensorVariable:
    """The log normaliser for order >= 0 and positive rho and tau, by the trapezoid rule in log x.

    Unlike a Bessel function it cannot overflow, and it has a gradient in the order.
    """
    curvature = pt.sqrt(order**2 + 4 * rho * tau)
    peak = (order + curvature) / (2 * rho)
    reach = _DEPTH / pt.maximum(order, 1e-100)
    left = pt.minimum(pt.arccosh(1 + _DEPTH / 2 * peak / tau), reach + pt.sqrt(2 * reach))
    right = pt.arccosh(1 + _DEPTH / curvature)
    start, width = disconnected_grad(pt.log(peak) - left), disconnected_grad(left + right)
    top = disconnected_grad(order * pt.log(peak) - curvature)
    grid = start[..., None] + width[..., None] * _NODES
    heights = order[..., None] * grid - rho[..., None] * pt.exp(grid) - tau[..., None] * pt.exp(-grid)
    return top + pt.log(pt.exp(heights - top[..., None]).sum(-1) * width * _NODES[1])


def _log_normaliser(order: Any, rho: Any, tau: Any) -> TensorVariable:
    inverted = order < 0
    order, rho, tau = (pt.switch(inverted, *pair) for pair in ((-order, order), (tau, rho), (rho, tau)))
    # The branch not taken gets harmless arguments, to keep NaN out of the gradient.
    shape = pt.switch(tau > 0, 1.0, order)
    gamma = pt.gammaln(shape) - shape * pt.log(rho)
    return pt.switch(tau > 0, _log_integral(order, rho, pt.switch(tau > 0, tau, 1.0)), gamma)


class GIG(PositiveContinuous):
    """Positive values with density proportional to x^(order-1) exp(-rho x - tau/x).

    tau = 0 (with order > 0) is the gamma distribution and rho = 0 (with order < 0) the inverse gamma.
    """

    rv_op = GIGRV()

    @classmethod
    def dist(cls, order: Any, rho: Any, tau: Any, **options: Any) -> TensorVariable:
        parameters = [pt.as_tensor_variable(value).astype("float64") for value in (order, rho, tau)]
        return super().dist(parameters, **options)

    def support_point(rv: Any, size: Any, order: Any, rho: Any, tau: Any) -> TensorVariable:
        larger = (pt.abs(order) + pt.sqrt(order**2 + 4 * rho * tau)) / 2
        return at_size(pt.switch(order < 0, tau / larger, larger / rho), size)

    def logp(value: Any, order: Any, rho: Any, tau: Any) -> TensorVariable:
        log_kernel = (order - 1) * pt.log(value) - rho * value - tau / value
        return check_parameters(
            pt.switch(value > 0, log_kernel - _log_normaliser(order, rho, tau), -np.inf),
            (rho > 0) | (pt.eq(rho, 0) & (order < 0)),
            (tau > 0) | (pt.eq(tau, 0) & (order > 0)),
            msg="rho > 0 (or 0 with order < 0), tau > 0 (or 0 with order > 0)",
        )
