"""Covariances made of steering vectors, flat or normal a priori."""

from typing import Any

import numpy as np
import pymc as pm

from sepzoo.graphs.distributions import algebra
from sepzoo.graphs.graph import PART
from sepzoo.graphs.scope import Scope
from sepzoo.graphs.spatial import SPATIAL_GRAPHS
from sepzoo.graphs.spatial.bearings import one_direction, responses
from sepzoo.specs.blocks import bearings, spatial

DIMS = ("source", "frequency", "channel")


def centred(scope: Scope, options: Any, name: str, *dims: str) -> Any:
    """Complex entries of zero mean and the block's prior variance. Flat if it has none."""
    if not hasattr(options, "variance"):
        return scope.flat(name, *dims, support="complex")
    return scope.variable(pm.Normal, name, (*dims, PART), "complex", sigma=np.sqrt(options.variance / 2))


def steering_vectors(scope: Scope, options: Any) -> Any:
    """The variable `steering` of a rank-1 block, (source, frequency, channel, 2)."""
    if not isinstance(options, bearings.SteeringMixture):
        return centred(scope, options, "steering", *DIMS)
    family = one_direction(lambda mean: pm.Normal.dist(mean, np.sqrt(options.variance / 2)), "f,m,c")
    return scope.variable(family, "steering", (*DIMS, PART), "complex", centres=responses(scope, options))


@SPATIAL_GRAPHS.register("steering-prior", "steering-mixture")
def rank_one(scope: Scope, options: spatial.Steered) -> Any:
    steering = steering_vectors(scope, options)
    return algebra.outer(steering, steering)


@SPATIAL_GRAPHS.register("low-rank")
def low_rank(scope: Scope, options: spatial.LowRank) -> Any:
    scope.dim("subsource", options.rank)
    return algebra.gram(centred(scope, options, "steering", *DIMS, "subsource"))
