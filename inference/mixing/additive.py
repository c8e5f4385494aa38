"""Additive mixing: x ~ CN(0, Y), Y = sum_j variance_j covariance_j + (noise + floor) coherence."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sepzoo.inference.arrays import Array, Params, complexes, trace
from sepzoo.inference.kernels import additive as kernels
from sepzoo.inference.mixing import MODELS, Model
from sepzoo.inference.mixing.noise import Noise
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.sources import Evidence, build_source
from sepzoo.inference.spatial import build_spatial
from sepzoo.specs.spec import Spec


@dataclass
class _Moments:
    mixture: kernels.Mixture
    variance: Array
    noise: Array
    noise_shape: Array
    engine: str

    def weighted(self, weights: Array) -> tuple[Array, Array]:
        return kernels.spatial_statistics(self.mixture, weights)

    def with_covariance(self, covariance: Array) -> "_Moments":
        x, variance, old, stationary = self.mixture
        new = complexes(np.concatenate([covariance, old[len(covariance) :]]))
        return replace(self, mixture=(x, variance, new, stationary))


@MODELS.register("additive")
class Additive(Model):
    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.source, self.spatial = build_source(spec.source, data), build_spatial(spec.spatial, data)
        self.noise = Noise(self.options, data)
        self.adopt(self.source, self.spatial, self.noise)
        self.has_residual = bool(self.noise.variables)

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        params = self.spatial.initial(guess, rng) | self.source.initial(guess.powers(self.data), rng)
        return params | self.noise.initial()

    def mixture(self, params: Params) -> kernels.Mixture:
        """The arrays that the kernels take."""
        variance, covariance = self.source.variance(params), self.spatial.covariance(params)
        return kernels.mixture(self.data.x, variance, covariance, self.noise.covariance(params))

    def assess(self, params: Params) -> tuple[float, Evidence]:
        mixture = self.mixture(params)
        power, slope, log_likelihood = kernels.source_statistics(mixture)
        if self.spec.inference.engine == "em":
            variance, rank = mixture[1], self.spatial.rank
            power += variance * np.maximum(rank - variance * slope, 0)  # the posterior variance of the source
            count = rank * np.ones_like(power) if isinstance(rank, np.ndarray) else float(rank)
            return float(log_likelihood.sum()), Evidence(power, count=count)
        return float(log_likelihood.sum()), Evidence(power, slope)

    def improve(self, params: Params, statistics: Evidence) -> Params:
        params = params | self.source.update(params, statistics)
        if self.spatial.variables:
            params |= self.spatial.update(params, self.moments(params))
        if self.has_residual:
            params |= self._improved_noise(self.moments(params))
        return params

    def moments(self, params: Params) -> _Moments:
        mixture, noise = self.mixture(params), self.noise
        variance = mixture[1][: self.data.n_sources]
        return _Moments(mixture, variance, noise.level(params), noise.coherence, self.spec.inference.engine)

    def _improved_noise(self, moments: _Moments) -> Params:
        sums = moments.weighted(np.ones((1, *self.data.power.shape)))
        observed, expected = (trace(part[0] @ moments.noise_shape) for part in sums)
        if moments.engine == "em":
            growth = 1 + moments.noise * (observed - expected) / self.data.x[0].size
        else:
            growth = np.sqrt(observed / expected)
        return self.noise.at(moments.noise * growth)

    def expected_error(self, params: Params) -> Array:
        """The mean over bins and channels of the diagonal of v R - v^2 R Y^-1 R."""
        mixture, count = self.mixture(params), self.data.n_sources
        variance, covariance = mixture[1][:count], mixture[2][:count]
        explained = covariance @ kernels.spatial_statistics(mixture, variance**2)[1] @ covariance
        error = variance.sum(axis=2) * trace(covariance) - trace(explained)
        return np.maximum(error, 0).sum(axis=1) / self.data.x.size

    def images(self, params: Params) -> Callable[[int], Array]:
        mixture = self.mixture(params)
        (_, variance, covariance, _), solved = mixture, kernels.solve(mixture)[0]

        def image(j: int) -> Array:
            filtered = covariance[j] @ solved
            filtered *= variance[j][:, None]
            return filtered

        return image
