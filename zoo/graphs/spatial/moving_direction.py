"""The graph of the spatial block `moving-direction`."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from sepzoo.graphs.graph import Images
from sepzoo.graphs.mixing import MIXING_GRAPHS
from sepzoo.graphs.scope import Scope
from sepzoo.graphs.spatial import SPATIAL_GRAPHS
from sepzoo.graphs.spatial._walk import observe_moving, still_covariance, walk
from sepzoo.inference.geometry.arrays import SPEED_OF_SOUND
from sepzoo.specs.base import narrowed
from sepzoo.specs.blocks.mixing.additive import Additive
from sepzoo.specs.blocks.spatial import moving_direction as schema
from sepzoo.specs.errors import SpecError

SPATIAL_GRAPHS.register("moving-direction")(still_covariance)


def _delays(scope: Scope) -> Any:
    options, geometry = narrowed(scope.spec.spatial, schema.MovingDirection), scope.data.problem.array
    if geometry.measured_directions is not None or geometry.positions is None:
        raise SpecError(f"Spatial '{options.kind}' needs microphone positions, not measured responses.")
    path = walk(scope, options, "path_deg")
    azimuth, elevation = pt.deg2rad(path), np.radians(options.elevation_deg)
    x, y, z = (geometry.positions[0] - geometry.positions).T / SPEED_OF_SOUND
    return np.cos(elevation) * (pt.cos(azimuth) * x + pt.sin(azimuth) * y) + np.sin(elevation) * z


@MIXING_GRAPHS.register("moving-direction")
def moving_direction(scope: Scope, options: Additive) -> Images:
    return observe_moving(scope, options, _delays)
