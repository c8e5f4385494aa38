"""The graph of the spatial block `moving`."""

from typing import Any

import numpy as np

from sepzoo.graphs.graph import Images
from sepzoo.graphs.mixing import MIXING_GRAPHS
from sepzoo.graphs.scope import Scope
from sepzoo.graphs.spatial import SPATIAL_GRAPHS
from sepzoo.graphs.spatial._walk import observe_moving, still_covariance, walk
from sepzoo.specs.base import narrowed
from sepzoo.specs.blocks.mixing.additive import Additive
from sepzoo.specs.blocks.spatial import moving as schema

SPATIAL_GRAPHS.register("moving")(still_covariance)


def _delays(scope: Scope) -> Any:
    size = scope.sizes["channel"]
    scope.dim("pair", size - 1)
    path = walk(scope, narrowed(scope.spec.spatial, schema.Moving), "path_ms", "pair")
    return (path[..., None] * np.eye(size)[1:]).sum(2) / 1000


@MIXING_GRAPHS.register("moving")
def moving(scope: Scope, options: Additive) -> Images:
    return observe_moving(scope, options, _delays)
