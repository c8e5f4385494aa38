"""Sparse mixing in noise: one source per bin, which is summed out, and stationary noise in all."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from sepzoo.graphs.distributions import ComplexNormal, algebra
from sepzoo.graphs.graph import Images
from sepzoo.graphs.mixing import MIXING_GRAPHS
from sepzoo.graphs.mixing.gaussian import coefficients, draw_each, scaled
from sepzoo.graphs.mixing.noise import stationary
from sepzoo.graphs.mixing.sparse import observe_one_of, proportions
from sepzoo.graphs.scope import Scope
from sepzoo.specs.blocks import mixing


@MIXING_GRAPHS.register("noisy-sparse")
def noisy_sparse(scope: Scope, options: mixing.Sparse) -> Images:
    variance, covariance = scope.source(scope.spec.source), scope.spatial(scope.spec.spatial)
    parts, noise = scaled(variance, covariance), stationary(scope, options)
    proportion = proportions(scope, options.weights, options.proportion) * pt.ones_like(variance)
    observe_one_of(scope, proportion, parts + noise)

    def expected() -> pt.TensorVariable:
        """The masked beamformers. MVDR is the Wiener filter over its gain, tr((v R + N)^-1 v R)."""
        x, inverse = coefficients(scope), algebra.inverse_and_log_det(parts + noise)[0]
        log_joint = pt.log(proportion) + pm.logp(ComplexNormal.dist(covariance=parts + noise), x)
        gain = algebra.trace_of_product(inverse, parts) if options.estimator == "mvdr" else 1.0
        weights = pt.special.softmax(log_joint, axis=0) / gain
        return (weights[..., None, None] * algebra.matvec(parts, algebra.matvec(inverse, x))).swapaxes(2, 3)

    def drawn() -> pt.TensorVariable:
        chosen = pm.Categorical.dist(pt.moveaxis(proportion, 0, -1))
        present = pt.eq(chosen, np.arange(scope.sizes["source"])[:, None, None])[..., None, None]
        residual = draw_each(scope, (noise + pt.zeros_like(parts[0]))[None])
        return pt.concatenate([present * draw_each(scope, parts), residual]).swapaxes(2, 3)

    return Images(expected, drawn, has_residual=True)
