"""The complex Wishart and its inverse.

Densities are with respect to Lebesgue measure on the M*M free reals of a Hermitian matrix: its diagonal,
and the real and imaginary parts below it. Gamma_M(dof) = pi^(M(M-1)/2) prod_{i<M} Gamma(dof - i).
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from sepzoo import samplers
from sepzoo.graphs.distributions import algebra
from sepzoo.graphs.distributions.positive_definite import PositiveDefinite, on_support
from sepzoo.graphs.distributions.support import at_size


class ComplexWishartRV(RandomVariable):
    name = "complex_wishart"
    signature = "(),(m,m,c)->(m,m,c)"
    dtype = "float64"
    _print_name = ("ComplexWishart", r"\operatorname{ComplexWishart}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, dof: Any, scale: Any, size: Any) -> np.ndarray:
        return algebra.to_pairs(samplers.complex_wishart(dof, algebra.from_pairs(scale), rng=rng, size=size))


class ComplexInverseWishartRV(RandomVariable):
    name = "complex_inverse_wishart"
    signature = "(),(m,m,c)->(m,m,c)"
    dtype = "float64"
    _print_name = ("ComplexInverseWishart", r"\operatorname{ComplexInverseWishart}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, dof: Any, scale: Any, size: Any) -> np.ndarray:
        draws = samplers.complex_inverse_wishart(dof, algebra.from_pairs(scale), rng=rng, size=size)
        return algebra.to_pairs(draws)


def _parameters(dof: Any, scale: Any) -> list[TensorVariable]:
    return [pt.as_tensor_variable(dof).astype("float64"), algebra.as_pairs(scale, "scale", 2)]


def _normalised(log_kernel: Any, value: Any, dof: Any, scale: Any) -> TensorVariable:
    """Divide by Gamma_M(dof), and check the support and the parameters."""
    size = algebra.length(scale, -2)
    log_gamma = pt.gammaln(dof[..., None] - pt.arange(size)).sum(-1) + size * (size - 1) * (np.log(np.pi) / 2)
    return check_parameters(
        on_support(log_kernel - log_gamma, algebra.log_det(value)),
        dof > size - 1,
        ~pt.isnan(algebra.log_det(scale)),
        msg="dof > channels - 1, scale is positive definite",
    )


class ComplexWishart(PositiveDefinite):
    """Matrices with density |X|^(dof-M) exp(-tr(S^-1 X)) / (Gamma_M(dof) |S|^dof) and mean dof S.

    Values and `scale` S are (..., channel, channel, 2); `dof` (...) exceeds M - 1.
    """

    rv_op = ComplexWishartRV()

    @classmethod
    def dist(cls, dof: Any, scale: Any, **options: Any) -> TensorVariable:
        return super().dist(_parameters(dof, scale), **options)

    def support_point(rv: Any, size: Any, dof: Any, scale: Any) -> TensorVariable:
        return at_size(scale * dof[..., None, None, None], size, 3)

    def logp(value: Any, dof: Any, scale: Any) -> TensorVariable:
        precision, scale_log_det = algebra.inverse_and_log_det(scale)
        powers = (dof - algebra.length(scale, -2)) * algebra.log_det(value) - dof * scale_log_det
        return _normalised(powers - algebra.trace_of_product(precision, value), value, dof, scale)


class ComplexInverseWishart(PositiveDefinite):
    """Matrices with density |S|^dof |X|^-(dof+M) exp(-tr(S X^-1)) / Gamma_M(dof) and mean S / (dof - M).

    Values and `scale` S are (..., channel, channel, 2); `dof` (...) exceeds M - 1.
    """

    rv_op = ComplexInverseWishartRV()

    @classmethod
    def dist(cls, dof: Any, scale: Any, **options: Any) -> TensorVariable:
        return super().dist(_parameters(dof, scale), **options)

    def support_point(rv: Any, size: Any, dof: Any, scale: Any) -> TensorVariable:
        return at_size(scale / dof[..., None, None, None], size, 3)

    def logp(value: Any, dof: Any, scale: Any) -> TensorVariable:
        inverse, log_det = algebra.inverse_and_log_det(value)
        powers = dof * algebra.log_det(scale) - (dof + algebra.length(scale, -2)) * log_det
        return _normalised(powers - algebra.trace_of_product(scale, inverse), value, dof, scale)
