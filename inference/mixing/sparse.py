"""Sparse mixing: x ~ sum_j proportion_j CN(0, (variance_j + floor) covariance_j).

With free variances, which drop out at their best values, this is the angular central Gaussian mixture.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sepzoo.inference.arrays import Array, Params, shares
from sepzoo.inference.blocks import Part
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.kernels.moments import quadratic_forms, scatter
from sepzoo.inference.mixing import MODELS, Model
from sepzoo.inference.priors import DirichletPrior, Variable
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.sources import Evidence, build_source
from sepzoo.inference.spatial import Scatter, build_spatial
from sepzoo.specs.spec import Spec

_SHARED_AXES = {"frequency": (2,), "frame": (1,), "constant": (1, 2)}
_LEAST_MASK = 1e-20  # a bin that a source has lost still tells it its variance there


def responsibilities(log_joint: Array) -> tuple[Array, Array]:
    """Masks from log p(x, source) (source, frequency, frame), and log p(x) (frequency, frame)."""
    peak = log_joint.max(axis=0)
    masks = np.exp(np.maximum(log_joint - peak, np.log(_LEAST_MASK)))
    evidence = masks.sum(axis=0)
    masks /= evidence
    return masks, peak + np.log(evidence)


class Proportions(Part):
    """How likely each source is to be the one present. `options` is the mixing's table."""

    def __init__(self, options: Any, data: Observation) -> None:
        super().__init__(options, data)
        self.shared_axes = _SHARED_AXES[options.weights]
        self.prior = DirichletPrior.read(options.proportion, self.sizes)
        varying = () if options.weights == "constant" else (options.weights,)
        self.variables["proportion"] = Variable(("source", *varying), "simplex", self.prior)

    def initial(self) -> Params:
        return {"proportion": shares(np.ones(self.shape("proportion")))}

    def log(self, params: Params) -> Array:
        """Broadcasts against (source, frequency, frame)."""
        return np.expand_dims(np.log(params["proportion"]), self.shared_axes)

    def update(self, masks: Array) -> Params:
        return {"proportion": self.prior.mode(masks.sum(self.shared_axes))}


@MODELS.register("sparse")
def build_sparse(spec: Spec, data: Observation) -> Model:
    noisy = getattr(spec.mixing, "noise", "none") != "none"
    return MODELS["noisy-sparse"](spec, data) if noisy else Sparse(spec, data)


class Sparse(Model):
    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.source, self.spatial = build_source(spec.source, data), build_spatial(spec.spatial, data)
        self.proportions = Proportions(self.options, data)
        self.adopt(self.source, self.spatial, self.proportions)
        self.shared_axes = self.proportions.shared_axes

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        params = self.spatial.initial(guess, rng)
        power = self._distances(params)[0] / self.sizes["channel"]
        return params | self.source.initial(power, rng) | self.proportions.initial()

    def _distances(self, params: Params) -> tuple[Array, Array]:
        """x^H R_j^-1 x and log det R_j."""
        inverse, log_det = invert(self.spatial.covariance(params))
        return quadratic_forms(self.data.x, inverse), log_det

    def log_joint(self, params: Params) -> Array:
        """log p(x, source j is the one present), (source, frequency, frame)."""
        distance, log_det = self._distances(params)
        level = self.source.variance(params) + self.options.floor
        return (
            self.proportions.log(params)
            - log_det[..., None]
            - distance / level
            - self.sizes["channel"] * np.log(np.pi * level)
        )

    def assess(self, params: Params) -> tuple[float, Array]:
        masks, log_likelihood = responsibilities(self.log_joint(params))
        return float(log_likelihood.sum()), masks

    def improve(self, params: Params, statistics: Array) -> Params:
        masks, floor = statistics, self.options.floor
        weights = masks / (self.source.variance(params) + floor)
        params = params | self.spatial.fit(params, Scatter(scatter(self.data.x, weights), masks.sum(axis=2)))
        evidence = Evidence(
            masks * self._distances(params)[0], count=masks * self.sizes["channel"], floor=floor
        )
        return params | self.source.update(params, evidence) | self.proportions.update(masks)

    def images(self, params: Params) -> Callable[[int], Array]:
        masks = self.assess(params)[1]
        return lambda j: masks[j][:, None] * self.data.x
