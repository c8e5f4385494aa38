"""A steering vector per source and frequency."""

from typing import Any

from sepzoo.graphs.distributions import algebra
from sepzoo.graphs.scope import Scope
from sepzoo.graphs.spatial import SPATIAL_GRAPHS
from sepzoo.specs.blocks import spatial


@SPATIAL_GRAPHS.register("rank-1")
def rank_one(scope: Scope, options: spatial.RankOne) -> Any:
    steering = scope.flat("steering", "source", "frequency", "channel", support="complex")
    return algebra.outer(steering, steering)
