"""The normal distribution wrapped onto the circle."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import CircularContinuous
from pymc.distributions.dist_math import check_parameters
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from sepzoo.graphs.distributions.support import at_size

_TURN = 2 * np.pi
# The sum over turns serves below this sigma, and the Fourier series above it. Either way the first term
# left out is under 1e-20 of the sum.
_CROSSOVER = 2.0
_TURNS = _TURN * np.arange(-3, 4)
_HARMONICS = np.arange(1.0, 5.0)


def _wrap(angle: Any) -> Any:
    return angle - _TURN * ((angle + np.pi) // _TURN)


class WrappedNormalRV(RandomVariable):
    name = "wrapped_normal"
    signature = "(),()->()"
    dtype = "float64"
    _print_name = ("WrappedNormal", r"\operatorname{WrappedNormal}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, mu: Any, sigma: Any, size: Any) -> np.ndarray:
        return np.asarray(_wrap(rng.normal(mu, sigma, size)))


class WrappedNormal(CircularContinuous):
    """Angles with density sum_l Normal(x + 2 pi l; mu, sigma^2). It is periodic; draws lie in [-pi, pi)."""

    rv_op = WrappedNormalRV()

    @classmethod
    def dist(cls, mu: Any = 0.0, sigma: Any = 1.0, **options: Any) -> TensorVariable:
        parameters = [pt.as_tensor_variable(value).astype("float64") for value in (mu, sigma)]
        return super().dist(parameters, **options)

    def support_point(rv: Any, size: Any, mu: Any, sigma: Any) -> TensorVariable:
        return at_size(_wrap(mu) + pt.zeros_like(sigma), size)

    def logp(value: Any, mu: Any, sigma: Any) -> TensorVariable:
        error = _wrap(value - mu)
        # Each turn is taken relative to the nearest, so no exponent is positive.
        others = pt.exp(-_TURNS * (_TURNS / 2 + error[..., None]) / sigma[..., None] ** 2).sum(-1)
        narrow = pt.log(others / sigma) - (error / sigma) ** 2 / 2 - np.log(_TURN) / 2
        damping = pt.exp(
            -((pt.switch(sigma < _CROSSOVER, _CROSSOVER, sigma)[..., None] * _HARMONICS) ** 2) / 2
        )
        wide = pt.log1p(2 * (damping * pt.cos(error[..., None] * _HARMONICS)).sum(-1)) - np.log(_TURN)
        return check_parameters(pt.switch(sigma < _CROSSOVER, narrow, wide), sigma > 0, msg="sigma > 0")
