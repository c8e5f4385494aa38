"""What the distributions over Hermitian positive definite matrices share: their unconstraining transform."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from sepzoo.graphs.distributions import algebra


def _masks(n_channels: Any) -> tuple[Any, Any]:
    """Ones on the diagonal, and ones below it."""
    library = np if isinstance(n_channels, int) else pt
    return library.eye(n_channels), library.tri(n_channels, k=-1)


class CholeskyTransform(Transform):
    """X = L L^H (..., channel, channel, 2) as unconstrained reals (..., channel, channel).

    They hold log L_ii on the diagonal, Re L_ij below it, and Im L_ij at the mirrored place above it.
    """

    name = "cholesky"
    ndim_supp = 3

    def forward(self, value: Any, *inputs: Any) -> TensorVariable:
        # With each entry written as a 2 x 2 real block, the real Cholesky factor is L written likewise.
        value = algebra.as_pairs(value)
        size = algebra.length(value, -2)
        batch = [algebra.length(value, axis) for axis in range(value.ndim - 3)]
        blocks = pt.stack([algebra.conjugate(value), value[..., ::-1]], axis=-3)
        factor = pt.linalg.cholesky(blocks.reshape((*batch, 2 * size, 2 * size)))
        real, imaginary = factor[..., ::2, ::2], factor[..., 1::2, ::2]
        diagonal, below = _masks(size)
        free = real * below + (imaginary * below).mT + pt.log(real * diagonal + (1 - diagonal))
        return pt.specify_shape(free, value.type.shape[:-1])

    def backward(self, value: Any, *inputs: Any) -> TensorVariable:
        value = pt.as_tensor_variable(value)
        diagonal, below = _masks(algebra.length(value, -1))
        real = value * below + pt.exp(value * diagonal) * diagonal
        factor = real[..., None] * np.array([1.0, 0.0]) + (value.mT * below)[..., None] * np.array([0.0, 1.0])
        return algebra.gram(factor)

    def log_jac_det(self, value: Any, *inputs: Any) -> TensorVariable:
        """The Jacobian is 2^M prod_i L_ii^(2 (M - i)), counting i from 0."""
        value = pt.as_tensor_variable(value)
        size = algebra.length(value, -1)
        diagonal, below = _masks(size)
        return size * np.log(2) + (value * (2 * diagonal * (1 + below.sum(0)))).sum((-2, -1))


class PositiveDefinite(Continuous):
    """Base of the distributions whose values are Hermitian positive definite (..., channel, channel, 2)."""


@_default_transform.register(PositiveDefinite)
def _transform(op: Any, variable: Any) -> Transform:
    return CholeskyTransform()


def on_support(log_density: TensorVariable, log_det: TensorVariable) -> TensorVariable:
    """`log_density`, or -inf where `log_det` shows that the value is not positive definite."""
    return pt.switch(pt.isnan(log_det), -np.inf, log_density)
