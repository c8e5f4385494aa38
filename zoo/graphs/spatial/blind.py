"""Covariances that need no geometry."""

from typing import Any

import numpy as np

from sepzoo.graphs.distributions import algebra
from sepzoo.graphs.scope import Scope
from sepzoo.graphs.spatial import SPATIAL_GRAPHS
from sepzoo.specs.blocks import spatial


@SPATIAL_GRAPHS.register("full-rank")
def full_rank(scope: Scope, options: spatial.FullRank) -> Any:
    return scope.covariance("covariance", options.covariance, "source", "frequency")


@SPATIAL_GRAPHS.register("identity")
def identity(scope: Scope, options: spatial.Identity) -> Any:
    ones = np.ones((scope.sizes["source"], scope.sizes["frequency"], 1, 1, 1))
    return ones * algebra.identity(scope.sizes["channel"])
