"""The Euclidean cost as a likelihood: normal errors of variance 1/2 on the entries of u u^H.

A Hermitian H is written as the real matrix Re H + Im H, which has the same Frobenius norm. The graph leaves
the covariances unconstrained; their support is recorded for the check.
"""

from typing import Any

import numpy as np
import pymc as pm

from sepzoo.graphs.mixing import MIXING_GRAPHS
from sepzoo.graphs.scope import Scope
from sepzoo.graphs.sources.factors import nmf_components
from sepzoo.specs.blocks import mixing


@MIXING_GRAPHS.register("euclidean", "euclidean-kernels")
def euclidean(scope: Scope, options: mixing.LeastSquares) -> None:
    source: Any = scope.spec.source
    owners = ("source", "basis_index") if scope.spec.spatial.kind == "per-basis" else ("source",)
    with scope.owning("source", source.kind) as inner:
        variance = nmf_components(inner, source) if "basis_index" in owners else scope.source(source)
    if isinstance(options, mixing.EuclideanKernels):
        covariance = scope.spatial(scope.spec.spatial)
    else:
        with scope.owning("spatial", scope.spec.spatial.kind) as inner:
            dims = (*owners, "frequency", "channel", "channel2")
            covariance = inner.flat("covariance", *dims, support="unit-norm-semidefinite")
    mean = (variance[..., None, None] * covariance.sum(-1)[..., None, :, :]).sum(tuple(range(len(owners))))
    rooted = np.sqrt(np.abs(scope.data.x)) * np.exp(1j * np.angle(scope.data.x))
    products = np.einsum("fat,fbt->ftab", rooted, rooted.conj())
    dims = ("frequency", "frame", "channel", "channel2")
    scope.observe(pm.Normal, "mixture", dims, products.real + products.imag, mu=mean, sigma=np.sqrt(0.5))
