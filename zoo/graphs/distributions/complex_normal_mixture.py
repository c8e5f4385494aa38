"""A mixture of zero-mean complex normals. PyMC's own `Mixture` fails on components with two core axes."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous
from pytensor.gradient import disconnected_grad
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from sepzoo import samplers
from sepzoo.graphs.distributions import algebra
from sepzoo.graphs.distributions.complex_normal import ComplexNormal
from sepzoo.graphs.distributions.support import at_size


class ComplexNormalMixtureRV(RandomVariable):
    name = "complex_normal_mixture"
    signature = "(k),(k,m,m,c)->(m,c)"
    dtype = "float64"
    _print_name = ("ComplexNormalMixture", r"\operatorname{ComplexNormalMixture}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, weights: Any, covariance: Any, size: Any) -> np.ndarray:
        batch = np.broadcast_shapes(weights.shape[:-1], covariance.shape[:-4]) if size is None else size
        chosen = rng.multinomial(1, weights, size=batch)[..., None, None] * algebra.from_pairs(covariance)
        return algebra.to_pairs(samplers.complex_normal(0, chosen.sum(axis=-3), rng=rng))


class ComplexNormalMixture(Continuous):
    """Vectors (..., channel, 2) with density sum_k weights_k CN(0, covariance_k).

    `weights` is (..., component) and `covariance` is (..., component, channel, channel, 2).
    """

    rv_op = ComplexNormalMixtureRV()

    @classmethod
    def dist(cls, weights: Any, covariance: Any, **options: Any) -> TensorVariable:
        return super().dist([pt.as_tensor(weights), algebra.as_pairs(covariance, "covariance", 3)], **options)

    def support_point(rv: Any, size: Any, weights: Any, covariance: Any) -> TensorVariable:
        return at_size(0 * (weights[..., None, None] * covariance[..., 0, :]).sum(-3), size, 2)

    def logp(value: Any, weights: Any, covariance: Any) -> TensorVariable:
        joint = pt.log(weights) + pm.logp(ComplexNormal.dist(covariance=covariance), value[..., None, :, :])
        peak = disconnected_grad(joint.max(-1))
        return peak + pt.log(pt.exp(joint - peak[..., None]).sum(-1))
