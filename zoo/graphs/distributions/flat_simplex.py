"""The flat distribution over proportions."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.multivariate import SimplexContinuous
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.basic import DirichletRV

from sepzoo.graphs.distributions.support import at_size


class FlatSimplexRV(DirichletRV):
    name = "flat_simplex"
    _print_name = ("FlatSimplex", r"\operatorname{FlatSimplex}")


class FlatSimplex(SimplexContinuous):
    """Uniform proportions on the last axis, with log density 0 like every flat prior. `a` is all ones."""

    rv_op = FlatSimplexRV()

    @classmethod
    def dist(cls, a: Any, **options: Any) -> TensorVariable:
        return super().dist([pt.as_tensor_variable(a)], **options)

    def support_point(rv: Any, size: Any, a: Any) -> TensorVariable:
        return at_size(a / a.sum(-1, keepdims=True), size, 1)

    def logp(value: Any, a: Any) -> TensorVariable:
        return pm.logp(pm.Dirichlet.dist(a), value) - pt.gammaln(a.sum(-1))
