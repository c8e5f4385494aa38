"""The circular complex multivariate normal."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from sepzoo import samplers
from sepzoo.graphs.distributions import algebra
from sepzoo.graphs.distributions.support import at_size


class ComplexNormalRV(RandomVariable):
    name = "complex_normal"
    signature = "(m,c),(m,m,c)->(m,c)"
    dtype = "float64"
    _print_name = ("ComplexNormal", r"\operatorname{ComplexNormal}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, mean: Any, covariance: Any, size: Any) -> np.ndarray:
        mean, covariance = algebra.from_pairs(mean), algebra.from_pairs(covariance)
        return algebra.to_pairs(samplers.complex_normal(mean, covariance, rng=rng, size=size))


class ComplexNormal(Continuous):
    """Vectors (..., channel, 2) with density exp(-(x - mean)^H C^-1 (x - mean)) / (pi^M det C).

    `covariance` C is (..., channel, channel, 2); `mean` is (..., channel, 2), or zero if left out.
    """

    rv_op = ComplexNormalRV()

    @classmethod
    def dist(cls, mean: Any = None, covariance: Any = None, **options: Any) -> TensorVariable:
        if covariance is None:
            raise ValueError("ComplexNormal needs a covariance")
        covariance = algebra.as_pairs(covariance, "covariance", 2)
        mean = pt.zeros((algebra.length(covariance, -2), 2)) if mean is None else mean
        return super().dist([algebra.as_pairs(mean, "mean", 1), covariance], **options)

    def support_point(rv: Any, size: Any, mean: Any, covariance: Any) -> TensorVariable:
        return at_size(mean + pt.zeros_like(covariance[..., 0, :]), size, 2)

    def logp(value: Any, mean: Any, covariance: Any) -> TensorVariable:
        log_det = algebra.log_det(covariance)
        distance = algebra.quadratic_form(covariance, value - mean)
        log_density = -distance - log_det - algebra.length(covariance, -2) * np.log(np.pi)
        return check_parameters(log_density, ~pt.isnan(log_det), msg="covariance is positive definite")
