"""Covariances over a grid of directions: R_j(f) = sum_d weight(j, d) G_d(f).

The weights are positive numbers in `direction-sum`, and pick one direction in `direction-mixture`.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, Params, complexes, outer, unit_trace
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.core.variable import Variable
from sepzoo.inference.geometry.directions import Directions, circular_mean, wrap_deg
from sepzoo.inference.priors.inverse_wishart import WishartPrior
from sepzoo.inference.priors.von_mises import log_prior_on
from sepzoo.inference.spatial import SpatialBlock
from sepzoo.inference.spatial._wishart_beliefs import Wisharts
from sepzoo.inference.spatial.full_rank import majorise_covariance
from sepzoo.specs.blocks.spatial._directions import DEFAULT_LOADING
from sepzoo.specs.blocks.spatial._directions import DirectionGrid as DirectionGridOptions

PEAK_REACH_DEG = 20.0  # directions this close to a source's heaviest one count towards its azimuth


def _rows(matrices: Array) -> Array:
    return complexes(matrices).reshape(len(matrices), -1).view(np.float64)


def combine(weights: Array, matrices: Array) -> Array:
    """sum_b weights[a, b] matrices[b], for (b, frequency, channel, channel)."""
    return (weights @ _rows(matrices)).view(complex).reshape(len(weights), *matrices.shape[1:])


def overlaps(left: Array, right: Array) -> Array:
    """sum_f tr(left[a, f] right[b, f]) for Hermitian matrices, (a, b)."""
    return _rows(left) @ _rows(right).T


def azimuth_gaps(azimuths_deg: Array, grid: Directions) -> Array:
    """How far each azimuth lies from each direction's, in degrees: (azimuth, direction)."""
    return np.abs(wrap_deg(azimuths_deg[:, None] - grid.azimuth_deg + 180) - 180)


class DirectionGrid(SpatialBlock):
    """`steering` is (direction, frequency, channel), and `prior_mean` is g g^H + loading I.

    `log_azimuth_prior` (source, direction) is the log probability of each direction under the key `azimuth`.
    """

    options: DirectionGridOptions

    grid: Directions

    def __init__(self, options: DirectionGridOptions, data: Observation) -> None:
        super().__init__(options, data)
        self.geometry = data.problem.array
        self.grid = self.geometry.grid(options.n_directions, options.elevations_deg)
        self.sizes["direction"] = len(self.grid)
        self.log_azimuth_prior = log_prior_on(self.grid, options, data)
        self.steering = complexes(self.geometry.steering(self.grid, data.frequencies).swapaxes(0, 1))
        self.loading = options.covariance.loading or DEFAULT_LOADING
        self.prior_mean = outer(self.steering) + self.loading * np.eye(self.sizes["channel"])
        self.prior = WishartPrior.read(options.covariance, self.sizes, self.prior_mean)
        if not options.fixed:
            dims = ("direction", "frequency", "channel", "channel2")
            self.variables["covariance"] = Variable(dims, "positive-definite", self.prior)

    @abstractmethod
    def weights(self, params: Params) -> Array:
        """(source, direction)."""

    def kernels(self, params: Params) -> Array:
        """The directions' covariances G, (direction, frequency, channel, channel)."""
        return self.prior_mean if self.options.fixed else params["covariance"]

    @property
    def learns_kernels(self) -> bool:
        return not (self.options.fixed or self.holds("covariance"))

    def kernel_log_prior(self, params: Params) -> float:
        """The log prior of G or, under a posterior that `params` holds, its expectation plus the entropy."""
        if own := Wisharts.among(params):
            return own.log_prior(self.prior, self.prior.dof)
        return 0.0 if self.options.fixed else self.prior.log_density(params["covariance"])

    def kernel_means(self, params: Params) -> tuple[Array, Array]:
        """E[G] and E[G^-1]^-1, under any posterior that `params` holds."""
        own = Wisharts.among(params)
        return self.kernels(params), own.harmonic if own else self.kernels(params)

    def covariance(self, params: Params) -> Array:
        return combine(self.weights(params), self.kernels(params))

    def azimuths(self, params: Params) -> Array:
        """Per source, the weighted mean of the azimuths around its heaviest direction."""
        weights, azimuths = self.weights(params), self.grid.azimuth_deg
        near = azimuth_gaps(azimuths[weights.argmax(axis=1)], self.grid) <= PEAK_REACH_DEG
        return np.array([circular_mean(azimuths, row) for row in weights * near])

    def describe(self, params: Params) -> list[dict[str, Any]]:
        return [{"azimuth_deg": float(azimuth)} for azimuth in self.azimuths(params)]

    def locate(self, guess: Guess, rng: np.random.Generator) -> tuple[Array, Params]:
        """Each source's direction under `guess`, and covariances that hold what the guess knows."""
        if guess.masks is None and guess.covariance is None:
            count, known = self.sizes["direction"], None
            fit = rng.random((self.sizes["source"], count))
        else:
            known = guess.covariances(self.data, rng)
            fit = overlaps(unit_trace(known), self.prior_mean)
        azimuths = guess.azimuths_deg
        if azimuths is None and guess.delays is not None:
            azimuths = np.array([self.geometry.azimuth_of(delays) for delays in guess.delays])
        if azimuths is not None:  # the fit then only chooses among the elevations
            angles = azimuth_gaps(azimuths, self.grid)
            fit = np.where(angles <= angles.min(axis=1, keepdims=True) + 1e-6, fit, -np.inf)
        index = fit.argmax(axis=1)
        if self.options.fixed:
            return index, {}
        kernels = self.prior_mean.copy()
        if known is not None:
            kernels[index] = known
        return index, {"covariance": kernels}

    def improved_kernels(self, params: Params, weights: Array, observed: Array, expected: Array) -> Params:
        """The MM step for G, within the bound made at `params`, once their weights have become `weights`."""
        if self.options.fixed:
            return {}
        pull = combine((self.weights(params) ** 2 / (weights + TINY)).T, observed)
        push = combine(weights.T, expected)
        return {"covariance": majorise_covariance(params["covariance"], pull, push, self.prior)}
