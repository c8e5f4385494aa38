"""What the graphs of the moving spatial blocks share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from sepzoo.graphs.backgrounds import background
from sepzoo.graphs.distributions import algebra
from sepzoo.graphs.graph import Images
from sepzoo.graphs.mixing._gaussian import observe_sum, scaled
from sepzoo.graphs.mixing._noise import stationary
from sepzoo.graphs.scope import Scope
from sepzoo.specs.blocks.mixing.additive import Additive
from sepzoo.specs.blocks.spatial._walk import Walk


def still_covariance(scope: Scope, options: Walk) -> Any:
    size = scope.sizes["channel"]
    mean = np.ones((size, size), complex) + options.loading * np.eye(size)
    return scope.covariance("covariance", options.covariance, "source", "frequency", mean=mean)


def walk(scope: Scope, options: Walk, name: str, *dims: str) -> Any:
    """A path (source, step, *dims) of Student's t steps. Returns it by frame: (source, frame, coordinate)."""
    interval, dof, times = options.step_ms / 1000, np.float64(options.dof), scope.data.times
    scope.dim("step", max(int(np.ceil(times[-1] / interval - 1e-9)), 1) + 1)
    shape = tuple(scope.sizes[dim] for dim in ("source", "step", *dims))
    count, length, size = *shape[:2], int(np.prod(shape[2:]))
    origin = np.float64(options.first_mean), np.float64(options.first_sigma)
    diffusion = (
        scope.positive("diffusion", options.priors()["diffusion"], "source")
        if options.rate is None
        else pt.as_tensor(np.full(count, float(options.rate) ** 2))
    )

    def logp(value: Any, diffusion: Any, like: Any) -> Any:
        path = value.reshape((count, length, size))
        spread = pt.sqrt(interval * diffusion)
        standard = pm.MvStudentT.dist(nu=dof, mu=np.zeros(size), chol=np.eye(size))
        steps = pm.logp(standard, (path[:, 1:] - path[:, :-1]) / spread[:, None, None]).sum()
        return (
            pm.logp(pm.Normal.dist(*origin), path[:, 0]).sum()
            + steps
            - (length - 1) * size * pt.log(spread).sum()
        )

    def random(diffusion: np.ndarray, like: np.ndarray, rng: Any = None, size: Any = None) -> np.ndarray:
        lead, width = tuple(size or ()), int(np.prod(shape[2:]))
        spread = np.sqrt(
            interval * diffusion[..., None] * dof / rng.chisquare(dof, (*lead, count, length - 1))
        )
        steps = spread[..., None] * rng.normal(size=(*spread.shape, width))
        first = rng.normal(*origin, (*lead, count, 1, width))
        return np.concatenate([first, steps], axis=-2).cumsum(axis=-2).reshape(*lead, *shape)

    def family(name: str, **layout: Any) -> Any:
        core = ",".join("abc"[: len(shape)])
        return pm.CustomDist(
            name,
            diffusion,
            np.zeros(shape),
            logp=logp,
            random=random,
            support_point=lambda value, size, diffusion, like: like,
            signature=f"(a),({core})->({core})",
            **layout,
        )

    path = scope.variable(family, name, ("source", "step", *dims), "real").reshape((count, length, size))
    weights = np.array([np.interp(times, interval * np.arange(length), unit) for unit in np.eye(length)])
    return (path[:, :, None] * weights[:, :, None]).sum(1)


def observe_moving(scope: Scope, options: Additive, build_delays: Callable[[Scope], Any]) -> Images:
    """Additive mixing, with each source turned by its delays (source, frame, channel) in seconds."""
    parts = scaled(scope.source(scope.spec.source), scope.spatial(scope.spec.spatial))
    with scope.owning("spatial", scope.spec.spatial.kind) as spatial:
        delays = build_delays(spatial)
    gaps = delays[:, None, :, :, None] - delays[:, None, :, None, :]
    angles = -2 * np.pi * scope.data.frequencies[:, None, None, None] * gaps
    parts = algebra.product(parts, pt.stack([pt.cos(angles), pt.sin(angles)], axis=-1))
    rest, place = stationary(scope, options), background(scope)
    rest = rest if place is None else rest + scaled(*place)[0]
    return observe_sum(scope, parts, rest, has_residual=options.has_noise or place is not None)
