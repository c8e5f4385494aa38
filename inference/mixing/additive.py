"""Additive mixing: x ~ CN(0, Y), Y = sum_j variance_j covariance_j + (noise + floor) I."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sepzoo.inference.arrays import TINY, Array, Params, trace
from sepzoo.inference.kernels import additive as kernels
from sepzoo.inference.mixing import MODELS, Model
from sepzoo.inference.priors import Variable
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.sources import Evidence, build_source
from sepzoo.inference.spatial import build_spatial
from sepzoo.specs.spec import Spec

_FIRST_NOISE = 1e-2  # of each frequency's mean power


@dataclass
class _Moments:
    mixture: kernels.Mixture
    variance: Array
    noise: Array
    engine: str

    def weighted(self, weights: Array) -> tuple[Array, Array]:
        return kernels.spatial_statistics(self.mixture, weights)


@MODELS.register("additive")
class Additive(Model):
    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.source, self.spatial = build_source(spec.source, data), build_spatial(spec.spatial, data)
        self.adopt(self.source, self.spatial)
        self.has_residual = self.options.noise != "none"
        if self.has_residual:
            self.variables["noise"] = Variable(("frequency",), "positive")

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        params = self.spatial.initial(guess, rng) | self.source.initial(guess.powers(self.data), rng)
        if self.has_residual:
            params["noise"] = _FIRST_NOISE * self.data.power.mean(axis=1) + TINY
        return params

    def white(self, params: Params) -> Array:
        """The variance of the white part per frequency."""
        return params.get("noise", np.zeros(len(self.data.x))) + self.options.floor

    def mixture(self, params: Params) -> kernels.Mixture:
        """The arrays that the kernels take."""
        stationary = self.white(params)[:, None, None] * np.eye(self.sizes["channel"])
        return kernels.mixture(
            self.data.x, self.source.variance(params), self.spatial.covariance(params), stationary
        )

    def assess(self, params: Params) -> tuple[float, Evidence]:
        mixture = self.mixture(params)
        power, slope, log_likelihood = kernels.source_statistics(mixture)
        if self.spec.inference.engine == "em":
            variance, rank = mixture[1], self.spatial.rank
            power += variance * np.maximum(rank - variance * slope, 0)  # the posterior variance of the source
            return float(log_likelihood.sum()), Evidence(power, count=float(rank))
        return float(log_likelihood.sum()), Evidence(power, slope)

    def improve(self, params: Params, statistics: Evidence) -> Params:
        params = params | self.source.update(params, statistics)
        if self.spatial.variables:
            params |= self.spatial.update(params, self._moments(params))
        if self.has_residual:
            params["noise"] = self._improve_noise(params)
        return params

    def _moments(self, params: Params) -> _Moments:
        mixture = self.mixture(params)
        return _Moments(mixture, mixture[1], self.white(params), self.spec.inference.engine)

    def _improve_noise(self, params: Params) -> Array:
        moments = self._moments(params)
        observed, expected = (
            trace(sums[0]) for sums in moments.weighted(np.ones((1, *self.data.power.shape)))
        )
        if moments.engine == "em":
            white = moments.noise * (1 + moments.noise * (observed - expected) / self.data.x[0].size)
        else:
            white = moments.noise * np.sqrt(observed / expected)
        return np.maximum(white - self.options.floor, TINY)

    def images(self, params: Params) -> Callable[[int], Array]:
        mixture = self.mixture(params)
        (_, variance, covariance, _), solved = mixture, kernels.solve(mixture)[0]

        def image(j: int) -> Array:
            filtered = covariance[j] @ solved
            filtered *= variance[j][:, None]
            return filtered

        return image
