"""The improper flat distribution over Hermitian positive definite matrices."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from sepzoo.graphs.distributions import algebra
from sepzoo.graphs.distributions.positive_definite import PositiveDefinite, on_support
from sepzoo.graphs.distributions.support import at_size


class FlatHermitianRV(RandomVariable):
    name = "flat_hermitian"
    signature = "(m,m,c)->(m,m,c)"
    dtype = "float64"
    _print_name = ("FlatHermitian", r"\operatorname{FlatHermitian}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, identity: Any, size: Any) -> np.ndarray:
        raise NotImplementedError("Cannot sample from a flat covariance; give it a proper prior")


class FlatHermitian(PositiveDefinite):
    """Matrices (..., channel, channel, 2) with log density 0 wherever they are positive definite."""

    rv_op = FlatHermitianRV()

    @classmethod
    def dist(cls, n_channels: int, **options: Any) -> TensorVariable:
        return super().dist([algebra.identity(int(n_channels))], **options)

    def support_point(rv: Any, size: Any, identity: Any) -> TensorVariable:
        return at_size(identity, size, 3)

    def logp(value: Any, identity: Any) -> TensorVariable:
        log_det = algebra.log_det(value)
        return on_support(pt.zeros_like(log_det), log_det)
