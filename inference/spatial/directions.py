"""Covariances over a grid of directions: R_j(f) = sum_d weight(j, d) G_d(f).

The weights are positive numbers in `direction-sum`, and pick one direction in `direction-mixture`.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from sepzoo.inference.arrays import TINY, Array, Params, complexes, outer, unit_trace
from sepzoo.inference.geometry import Directions, circular_mean, wrap_deg
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.priors import DirichletPrior, Variable, WishartPrior
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.spatial import SPATIAL, Moments, Scatter, SpatialBlock
from sepzoo.inference.spatial.full_rank import best_covariance, majorise_covariance
from sepzoo.specs.blocks import directions as schema

_PEAK_REACH_DEG = 20.0  # directions this close to a source's heaviest one count towards its azimuth
_FIRST_SPREAD = 0.05  # at the start, the weight of all directions but a source's own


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
    """`steering` is (direction, frequency, channel), and `prior_mean` is g g^H + loading I."""

    def __init__(self, options: schema.DirectionGrid, data: Observation) -> None:
        super().__init__(options, data)
        assert data.problem.geometry is not None
        self.geometry = data.problem.geometry
        self.grid = self.geometry.grid(options.n_directions, options.elevations_deg)
        self.sizes["direction"] = len(self.grid)
        self.steering = complexes(self.geometry.steering(self.grid, data.frequencies).swapaxes(0, 1))
        self.loading = options.covariance.loading or schema.DEFAULT_LOADING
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

    def covariance(self, params: Params) -> Array:
        return combine(self.weights(params), self.kernels(params))

    def azimuths(self, params: Params) -> Array:
        """Per source, the weighted mean of the azimuths around its heaviest direction."""
        weights, azimuths = self.weights(params), self.grid.azimuth_deg
        near = azimuth_gaps(azimuths[weights.argmax(axis=1)], self.grid) <= _PEAK_REACH_DEG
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


def scatter_gradient(covariance: Array, scatter: Scatter) -> tuple[Array, Array]:
    """The positive and the negative part of the derivative of minus the scatter's cost."""
    inverse = invert(covariance)[0]
    return inverse @ scatter.matrix @ inverse, scatter.count[..., None, None] * inverse


@SPATIAL.register("direction-sum")
class DirectionSum(DirectionGrid):
    def __init__(self, options: schema.DirectionSum, data: Observation) -> None:
        super().__init__(options, data)
        self.weight_prior = self.declare_positive("direction_weight", "source", "direction")

    def weights(self, params: Params) -> Array:
        return params["direction_weight"]

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        index, params = self.locate(guess, rng)
        count = self.sizes["direction"]
        return params | {"direction_weight": np.eye(count)[index] + _FIRST_SPREAD / count}

    def update(self, params: Params, moments: Moments) -> Params:
        return self._majorise(params, *moments.weighted(moments.variance))

    def fit(self, params: Params, scatter: Scatter) -> Params:
        return self._majorise(params, *scatter_gradient(self.covariance(params), scatter))

    def _majorise(self, params: Params, observed: Array, expected: Array) -> Params:
        kernels = self.kernels(params)
        pull, push = (np.maximum(overlaps(part, kernels), 0) for part in (observed, expected))
        weights = self.weight_prior.mode(self.weights(params) ** 2 * pull, push)
        return {"direction_weight": weights} | self.improved_kernels(params, weights, observed, expected)


@SPATIAL.register("direction-mixture")
class DirectionMixture(DirectionGrid):
    def __init__(self, options: schema.DirectionMixture, data: Observation) -> None:
        super().__init__(options, data)
        self.proportion_prior = DirichletPrior.read(options.direction_proportion, self.sizes)
        self.variables["direction_proportion"] = Variable(("direction",), "simplex", self.proportion_prior)
        self.variables["direction_index"] = Variable(("source",), "categorical", n_categories=len(self.grid))
        self.steering_columns = complexes(self.steering.transpose(1, 2, 0))  # laid out as coefficients are

    def weights(self, params: Params) -> Array:
        return np.eye(self.sizes["direction"])[params["direction_index"]]

    def covariance(self, params: Params) -> Array:
        return self.kernels(params)[params["direction_index"]]

    def log_prior(self, params: Params) -> float:
        picked = params["direction_proportion"][params["direction_index"]]
        return super().log_prior(params) + float(np.log(picked).sum())

    def draw_prior(self, rng: np.random.Generator) -> Params:
        params, count = super().draw_prior(rng), self.sizes["direction"]
        index = rng.choice(count, self.sizes["source"], p=params.get("direction_proportion"))
        return params | {"direction_index": index}

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        index, params = self.locate(guess, rng)
        count = self.sizes["direction"]
        return params | {"direction_index": index, "direction_proportion": np.full(count, 1 / count)}

    def update(self, params: Params, moments: Moments) -> Params:
        observed, expected = moments.weighted(moments.variance)
        current = self.covariance(params)
        params = params | self.improved_kernels(params, self.weights(params), observed, expected)
        kernels = self.kernels(params)
        bound = overlaps(current @ observed @ current, invert(kernels)[0]) + overlaps(expected, kernels)
        return self._choose(params, bound)

    def fit(self, params: Params, scatter: Scatter) -> Params:
        if not self.options.fixed:
            params = params | {"covariance": best_covariance(self.pooled(params, scatter), self.prior)}
        return self._choose(params, self.costs(params, scatter))

    def pooled(self, params: Params, scatter: Scatter) -> Scatter:
        """The scatter of each direction's sources."""
        members = self.weights(params).T
        return Scatter(combine(members, scatter.matrix), members @ scatter.count)

    def costs(self, params: Params, scatter: Scatter) -> Array:
        """The scatter's cost if a source lay in a direction, (source, direction)."""
        inverse, log_det = invert(self.kernels(params))
        return overlaps(scatter.matrix, inverse) + scatter.count @ log_det.T

    def _choose(self, params: Params, costs: Array) -> Params:
        index = (costs - np.log(params["direction_proportion"])).argmin(axis=1)
        proportion = self.proportion_prior.mode(np.bincount(index, minlength=costs.shape[1]))
        chosen = {"direction_index": index, "direction_proportion": proportion}
        return {name: params[name] for name in self.variables} | chosen
