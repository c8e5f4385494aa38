"""The directional and complex factorisations, each on the whole tensor that the engines never store."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from sepzoo.graphs.graph import PART
from sepzoo.graphs.mixing import MIXING_GRAPHS
from sepzoo.graphs.scope import Scope
from sepzoo.inference.phase.beamformers import likely_tuples
from sepzoo.specs.blocks import directional


def _profiles(scope: Scope) -> tuple[Any, Any, Any]:
    """The variable `profile` (direction, source), its grid, and the grid's steering vectors."""
    options: Any = scope.spec.spatial
    geometry: Any = scope.data.problem.geometry
    grid = geometry.grid(options.n_directions)
    with scope.owning("spatial", options.kind) as inner:
        inner.dim("direction", len(grid), grid.azimuth_deg)
        profile = inner.simplex("profile", "direction", "source")
    return profile, grid, geometry.steering(grid, scope.data.frequencies)


@MIXING_GRAPHS.register("steered-power")
def steered_power(scope: Scope, options: directional.SteeredPower) -> None:
    from scipy.special import softmax

    (profile, grid, steering), x = _profiles(scope), scope.data.x
    geometry: Any = scope.data.problem.geometry
    lags = geometry.delays(grid)
    turns = 2 * np.pi * scope.data.frequencies * np.sqrt(np.mean((lags.T - lags.mean(axis=1)) ** 2))
    with np.errstate(divide="ignore"):
        sharpness = 1 / (2 * (turns * np.radians(options.beamwidth_deg)) ** 2)
    sharpness = sharpness.clip(options.least_sharpness, options.most_sharpness)
    coherence = np.abs(np.einsum("fdm,fmt->dft", steering.conj(), np.exp(1j * np.angle(x))) / x.shape[1]) ** 2
    features = softmax(sharpness[:, None] * coherence, axis=0) * np.sqrt(np.mean(np.abs(x) ** 2, axis=1))
    fit = (profile[:, :, None, None] * scope.source(scope.spec.source)).sum(axis=1)
    pm.Potential("steered_power", pt.sum(features * pt.log(fit) - fit))


@MIXING_GRAPHS.register("factorial")
def factorial(scope: Scope, options: directional.Factorial) -> None:
    """Which tuples are kept is part of the data. The rest hold nothing; the fit sums to the activity."""
    (profile, grid, steering), activity = _profiles(scope), scope.source(scope.spec.source)
    count, terms = scope.sizes["source"], []
    for directions, weight in zip(*likely_tuples(scope.data, grid, steering, options.n_tuples)):
        rows = steering[:, directions]
        gram = rows.conj() @ rows.swapaxes(1, 2) + options.loading * scope.sizes["channel"] * np.eye(count)
        features = weight * np.abs(np.linalg.inv(gram) @ rows.conj() @ scope.data.x).swapaxes(0, 1)
        terms.append(pt.sum(features * pt.log(activity * profile[directions, np.arange(count)].prod())))
    pm.Potential("beamformed", pt.sum(terms) - activity.sum())


@MIXING_GRAPHS.register("complex-factors")
def complex_factors(scope: Scope, options: directional.ComplexFactors) -> None:
    magnitude, curves = scope.source(scope.spec.source), scope.spatial(scope.spec.spatial)
    x, angle = scope.data.x, pt.concatenate([pt.zeros_like(curves[..., :1]), curves], axis=2)[..., None]
    if options.features == "raw":
        angle = angle + scope.flat("source_phase", "source", "frequency", "frame")[:, :, None]
    else:
        x = np.abs(x[:, :1]) * np.exp(1j * np.angle(x / x[:, :1]))
    mean = pt.stack([(magnitude[:, :, None] * part(angle)).sum(axis=0) for part in (pt.cos, pt.sin)], axis=-1)
    values, dims = np.stack([x.real, x.imag], axis=-1), ("frequency", "channel", "frame", PART)
    scope.observe(pm.Normal, "mixture", dims, values, mu=mean, sigma=np.sqrt(0.5))
