"""Covariances built on one direction per source, which is a variable or is summed out."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from sepzoo.graphs.distributions import CholeskyTransform, ComplexInverseWishart, algebra
from sepzoo.graphs.graph import PART
from sepzoo.graphs.mixing.noise import diffuse_field
from sepzoo.graphs.scope import Scope
from sepzoo.graphs.spatial import SPATIAL_GRAPHS
from sepzoo.specs.blocks import bearings
from sepzoo.specs.blocks.directions import DEFAULT_LOADING
from sepzoo.specs.errors import SpecError


class _AllFrequencies(CholeskyTransform):
    """For a distribution whose one value is the matrices of all frequencies."""

    ndim_supp = 4

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return super().log_jac_det(value, *inputs).sum(-1)


def responses(scope: Scope, options: bearings.Directed) -> Any:
    """The array's response to each direction, (direction, frequency, channel, 2)."""
    geometry = scope.data.problem.geometry
    assert geometry is not None
    grid = geometry.grid(options.n_directions, options.elevations_deg)
    return algebra.as_pairs(geometry.steering(grid, scope.data.frequencies).swapaxes(0, 1))


def one_direction(component: Callable[[Any], Any], core: str) -> Callable[..., Any]:
    """The family of an even mixture over directions of `component(centre)`.

    It takes `centres` (direction, ...), each shaped as a value, whose axes `core` names.
    """
    n_axes = core.count(",") + 1

    def logp(value: Any, centres: Any) -> Any:
        terms = pm.logp(component(centres), pt.expand_dims(value, -1 - n_axes))
        by_direction = terms.sum(tuple(range(value.ndim - n_axes + 1, terms.ndim)))
        return pt.logsumexp(by_direction, axis=-1) - pt.log(centres.shape[-1 - n_axes])

    def random(centres: np.ndarray, rng: Any = None, size: Any = None) -> np.ndarray:
        centres = centres.reshape(centres.shape[-1 - n_axes :])
        return pm.draw(component(centres[rng.integers(len(centres), size=size)]), random_seed=rng)

    def support_point(rv: Any, size: Any, centres: Any) -> Any:
        return pt.broadcast_to(centres.mean(-1 - n_axes), rv.shape)

    def family(name: str, centres: Any, **options: Any) -> Any:
        signature = f"(d,{core})->({core})"
        return pm.CustomDist(
            name,
            centres,
            logp=logp,
            random=random,
            support_point=support_point,
            signature=signature,
            **options,
        )

    return family


def _direct(scope: Scope, options: bearings.Directed) -> Any:
    """g g^H for each source's direction."""
    every = responses(scope, options)
    count = every.type.shape[0]
    chosen = every[scope.categorical("direction_index", np.full(count, 1 / count), "source")]
    return algebra.outer(chosen, chosen)


SPATIAL_GRAPHS.register("direction")(_direct)


@SPATIAL_GRAPHS.register("direct-diffuse")
def direct_diffuse(scope: Scope, options: bearings.DirectDiffuse) -> Any:
    diffuse = scope.positive("diffuse", options.diffuse, "source", "frequency")
    return _direct(scope, options) + diffuse[..., None, None, None] * diffuse_field(scope)


@SPATIAL_GRAPHS.register("direction-prior")
def direction_prior(scope: Scope, options: bearings.DirectionPrior) -> Any:
    every, size = responses(scope, options), scope.sizes["channel"]
    if (dof := scope.number(options.covariance.dof)) <= size:
        raise SpecError(f"An inverse Wishart prior needs dof above the {size} channels, not {dof:g}.")
    means = algebra.outer(every, every) + (options.covariance.loading or DEFAULT_LOADING) * diffuse_field(
        scope
    )
    family = one_direction(lambda mean: ComplexInverseWishart.dist(dof, (dof - size) * mean), "f,m,m,c")
    dims = ("source", "frequency", "channel", "channel2", PART)
    return scope.variable(
        family, "covariance", dims, "positive-definite", centres=means, default_transform=_AllFrequencies()
    )
