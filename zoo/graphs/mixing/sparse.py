"""Sparse mixing: one source per bin, and which one is summed out."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from sepzoo.graphs.distributions import ComplexNormal, ComplexNormalMixture, algebra
from sepzoo.graphs.graph import Images
from sepzoo.graphs.mixing import MIXING_GRAPHS
from sepzoo.graphs.mixing.gaussian import DIMS, coefficients, scaled
from sepzoo.graphs.scope import Scope
from sepzoo.specs.base import Prior
from sepzoo.specs.blocks import mixing


def observe_one_of(scope: Scope, proportion: Any, parts: Any) -> Images:
    """Observe one source per bin, of covariances `parts` as from `scaled`.

    `proportion` broadcasts to (source, frequency, frame).
    """
    x, shape = coefficients(scope), [scope.sizes[dim] for dim in ("source", "frequency", "frame")]
    proportion = proportion * np.ones(shape)
    weights = pt.moveaxis(proportion, 0, -1)
    scope.observe(
        ComplexNormalMixture, "mixture", DIMS, x, weights=weights, covariance=pt.moveaxis(parts, 0, 2)
    )
    mean = (proportion[..., None, None, None] * parts).sum(0)
    scope.invariant("log det of the mixture's covariance", algebra.log_det(mean).mean(1))

    def expected() -> Any:
        masks = pt.special.softmax(
            pt.log(proportion) + pm.logp(ComplexNormal.dist(covariance=parts), x), axis=0
        )
        return (masks[..., None, None] * x).swapaxes(2, 3)

    def drawn() -> Any:
        present = pt.eq(pm.Categorical.dist(weights), np.arange(shape[0])[:, None, None])
        return (present[..., None, None] * ComplexNormal.dist(covariance=parts)).swapaxes(2, 3)

    return Images(expected, drawn)


def proportions(scope: Scope, varying: str, prior: Prior | None = None) -> Any:
    """The variable `proportion`, which varies with "frequency", "frame" or nothing, on three axes."""
    dims = [dim for dim in ("frequency", "frame") if dim == varying]
    proportion = scope.simplex("proportion", "source", *dims, concentration=scope.concentration(prior))
    return pt.expand_dims(
        proportion, [axis for axis, dim in ((1, "frequency"), (2, "frame")) if dim != varying]
    )


@MIXING_GRAPHS.register("sparse")
def sparse(scope: Scope, options: mixing.Sparse) -> Images:
    if options.noise != "none":
        return MIXING_GRAPHS["noisy-sparse"](scope, options)
    parts = scaled(scope.source(scope.spec.source) + options.floor, scope.spatial(scope.spec.spatial))
    return observe_one_of(scope, proportions(scope, options.weights, options.proportion), parts)
