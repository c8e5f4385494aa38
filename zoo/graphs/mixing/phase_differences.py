"""Mixings that cluster the phase differences. The magnitudes enter as known weights."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from sepzoo.graphs.distributions import WrappedNormal
from sepzoo.graphs.mixing import MIXING_GRAPHS
from sepzoo.graphs.mixing.sparse import proportions
from sepzoo.graphs.scope import Scope
from sepzoo.specs.blocks import directional, phase


def _ratios(scope: Scope) -> Any:
    """(frequency, frame, pair)."""
    x = scope.data.x.swapaxes(1, 2)
    return x[..., 1:] / x[..., :1]


def _loudness(scope: Scope, exponent: float) -> Any:
    return np.linalg.norm(scope.data.x, axis=1) ** exponent


def _log_density(value: Any, mu: Any, sigma: Any) -> Any:
    return pm.logp(WrappedNormal.dist(mu, sigma), value).sum(-1)


def _draw(mu: Any, sigma: Any, rng: Any = None, size: Any = None) -> Any:
    shape = None if size is None else (*size, mu.shape[-1])
    return WrappedNormal.rv_op.rng_fn(rng, mu, sigma, shape)


@MIXING_GRAPHS.register("phase-mixture")
def phase_mixture(scope: Scope, options: phase.PhaseMixture) -> None:
    curves, loudness = scope.spatial(scope.spec.spatial), _loudness(scope, options.magnitude_exponent)
    weight = loudness / loudness.mean(axis=1, keepdims=True) + options.least_weight
    weight[scope.data.frequencies / scope.data.problem.sample_rate > options.passband] = options.no_weight
    shape = options.variance_shape
    prior: dict[str, Any] = {"alpha": shape, "beta": (shape + 1) * options.typical_variance}
    variance = scope.variable(pm.InverseGamma, "phase_variance", ("source", "frequency"), "positive", **prior)
    full = np.ones([scope.sizes[dim] for dim in ("frequency", "frame", "source", "pair")])
    components = pm.CustomDist.dist(
        full * curves.swapaxes(0, 1)[:, None],
        full * pt.sqrt(variance.T[:, None] / weight[..., None])[..., None],
        logp=_log_density,
        random=_draw,
        signature="(p),(p)->(p)",
    )
    shares = full[..., 0] * pt.moveaxis(proportions(scope, options.weights, options.proportion), 0, -1)
    dims = ("frequency", "frame", "pair")
    scope.observe(pm.Mixture, "phase", dims, np.angle(_ratios(scope)), w=shares, comp_dists=components)
    scope.invariant("summed curves", curves.sum(axis=0)[-1])
    scope.invariant("summed squares of the curves", pt.sum(curves**2, axis=(0, 1)))
    scope.invariant("summed log variances", pt.log(variance).sum(axis=0))


@MIXING_GRAPHS.register("nearest")
def nearest(scope: Scope, options: phase.Nearest) -> None:
    ratios, loudness = _ratios(scope), _loudness(scope, options.magnitude_exponent)
    errors = np.angle(ratios) - scope.spatial(scope.spec.spatial)[:, :, None]
    if scope.spec.spatial.kind == "level-delay":
        squares = (
            errors**2 + (np.log(np.abs(ratios)) - scope.flat("level", "source", "pair")[:, None, None]) ** 2
        )
    else:
        squares = pt.arctan2(pt.sin(errors), pt.cos(errors)) ** 2
    least = squares.mean(axis=-1).min(axis=0)
    cost = least if options.threshold is None else pt.minimum(least, options.threshold**2)
    pm.Potential("clusters", -pt.sum(loudness / loudness.mean() * cost) / 2)


@MIXING_GRAPHS.register("beamformer")
def beamformer(scope: Scope, options: directional.Beamformer) -> None:
    errors = np.angle(_ratios(scope)) - scope.spatial(scope.spec.spatial)[:, :, None]
    power = (1 + pt.cos(errors).sum(-1)) ** 2 + pt.sin(errors).sum(-1) ** 2
    pm.Potential("steered_power", power.max(axis=0).sum() / scope.sizes["channel"] ** 2)
