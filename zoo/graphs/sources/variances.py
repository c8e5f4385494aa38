"""A variance per bin, under an inverse-gamma prior."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from sepzoo.graphs.scope import Scope
from sepzoo.graphs.sources import SOURCE_GRAPHS
from sepzoo.graphs.sources.templates import own_data
from sepzoo.inference.sources.network import estimate_variances
from sepzoo.specs.blocks import variances

_DIMS = ("source", "frequency", "frame")


@SOURCE_GRAPHS.register("chain")
def chain(scope: Scope, options: variances.Chain) -> Any:
    """The first link is flat, so the chain has no proper distribution, and its links are a potential."""
    variance = pt.exp(scope.flat("log_variance", *_DIMS))
    links = pt.moveaxis(variance, _DIMS.index(options.along), 0)
    step = pm.InverseGamma.dist(alpha=scope.number(options.shape), beta=(options.shape - 1) * links[:-1])
    pm.Potential(scope.rename("links"), pm.logp(step, links[1:]) + pt.log(links[1:]))
    return variance


@SOURCE_GRAPHS.register("network")
def network(scope: Scope, options: variances.Network) -> Any:
    mode, shape = estimate_variances(options, own_data(scope)), scope.number(options.shape)
    return scope.variable(
        pm.InverseGamma, "variance", _DIMS, "positive", alpha=shape, beta=(shape + 1) * mode
    )
