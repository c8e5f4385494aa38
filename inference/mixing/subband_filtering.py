"""Subband filtering: each source sounds in its own frame and in those that follow.

Rank-1 sources are filtered coherently, in `point_sources`. For others, here, frames are independent and
Y(t) = sum_j sum_lag variance_j(t - lag) R_j(lag): additive mixing with a component per source and lag.
"""

from collections.abc import Callable

import numpy as np

from sepzoo.inference.arrays import Array, Params, loaded
from sepzoo.inference.kernels import additive as kernels
from sepzoo.inference.mixing import MODELS, Model
from sepzoo.inference.mixing.additive import Additive
from sepzoo.inference.mixing.lags import delayed, folded
from sepzoo.inference.mixing.point_sources import FilteredSources
from sepzoo.inference.priors import Variable, WishartPrior
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.sources import Evidence
from sepzoo.inference.spatial.full_rank import majorise_covariance
from sepzoo.specs.blocks.mixing import STEERED
from sepzoo.specs.spec import Spec

_FIRST_DECAY = 0.05  # at the start, each tap's power over that of the one before
_FIRST_LOADING = 0.1


@MODELS.register("subband-filtering")
def build_filtering(spec: Spec, data: Observation) -> Model:
    return FilteredSources(spec, data) if spec.spatial.kind in STEERED else FilteredCovariances(spec, data)


class FilteredCovariances(Additive):
    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.lags = range(self.options.n_taps)
        self.sizes["lag"] = len(self.lags) - 1
        dims = ("source", "frequency", "lag", "channel", "channel2")
        self.variables["echo_covariance"] = Variable(dims, "positive-definite", WishartPrior())

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        params = super().initial(guess, rng)
        decay = _FIRST_DECAY ** np.array(self.lags[1:])[:, None, None]
        first = loaded(self.spatial.covariance(params), _FIRST_LOADING)
        return params | {"echo_covariance": decay * first[:, :, None]}

    def mixture(self, params: Params) -> kernels.Mixture:
        x, variance, covariance, stationary = super().mixture(params)
        covariances = np.concatenate([covariance, *np.moveaxis(params["echo_covariance"], 2, 0)])
        return kernels.mixture(x, delayed(variance, self.lags, 0), covariances, stationary)

    def assess(self, params: Params) -> tuple[float, Evidence]:
        power, slope, log_likelihood = kernels.source_statistics(self.mixture(params))
        return float(log_likelihood.sum()), Evidence(folded(power, self.lags, 0), folded(slope, self.lags, 0))

    def improve(self, params: Params, statistics: Evidence) -> Params:
        params = super().improve(params, statistics)
        mixture, count = self.mixture(params), self.data.n_sources
        sums = kernels.spatial_statistics(mixture, mixture[1][count:])
        echo = majorise_covariance(mixture[2][count:], *sums, WishartPrior())
        return params | {"echo_covariance": np.stack(np.split(echo, self.sizes["lag"]), axis=2)}

    def images(self, params: Params) -> Callable[[int], Array]:
        component, count = super().images(params), self.data.n_sources
        return lambda j: np.add.reduce([component(j + lag * count) for lag in self.lags])
