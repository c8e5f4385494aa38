"""Covariances over a grid of directions."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from sepzoo.graphs.distributions import algebra
from sepzoo.graphs.scope import Scope
from sepzoo.graphs.spatial import SPATIAL_GRAPHS
from sepzoo.specs.blocks import directions


def _kernels(scope: Scope, options: directions.DirectionGrid) -> Any:
    """(direction, frequency, channel, channel, 2)."""
    geometry = scope.data.problem.geometry
    assert geometry is not None
    grid = geometry.grid(options.n_directions, options.elevations_deg)
    scope.dim("direction", len(grid))
    steering = geometry.steering(grid, scope.data.frequencies)
    mean = np.einsum("fda,fdb->dfab", steering, steering.conj())
    mean += (options.covariance.loading or directions.DEFAULT_LOADING) * np.eye(scope.sizes["channel"])
    if options.fixed:
        return pt.as_tensor(algebra.to_pairs(mean))
    return scope.covariance("covariance", options.covariance, "direction", "frequency", mean=mean)


def _weighted(weights: Any, kernels: Any) -> Any:
    return (weights[:, :, None, None, None, None] * kernels).sum(1)


@SPATIAL_GRAPHS.register("direction-sum")
def direction_sum(scope: Scope, options: directions.DirectionSum) -> Any:
    kernels = _kernels(scope, options)
    return _weighted(
        scope.positive("direction_weight", options.direction_weight, "source", "direction"), kernels
    )


@SPATIAL_GRAPHS.register("direction-mixture")
def direction_mixture(scope: Scope, options: directions.DirectionMixture) -> Any:
    kernels, concentration = _kernels(scope, options), scope.concentration(options.direction_proportion)
    proportion = scope.simplex("direction_proportion", "direction", concentration=concentration)
    index = scope.categorical("direction_index", proportion, "source")
    return _weighted(pt.eq(index[:, None], np.arange(scope.sizes["direction"])), kernels)
