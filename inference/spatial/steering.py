"""Steering vectors: x = A s + noise, so that a source's covariance is a a^H summed over its columns of A."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from sepzoo.inference.arrays import TINY, Array, Params, adjoint
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.priors import Variable
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.spatial import SPATIAL, Moments, SpatialBlock
from sepzoo.inference.spatial.bearings import Bearings, summed_out
from sepzoo.samplers import standard_complex_normal
from sepzoo.specs.blocks import bearings, spatial

_LOADING = 1e-13


@dataclass(frozen=True, eq=False)
class Spread:
    """What the uncertainty of A adds to the variational bound. By default there is none.

    D is the deviation of A from its mean, and C the noise's coherence. `gram` is E[D^H C^-1 D]. `gain` is the
    entropy, less what D costs under the prior. `rows` holds the eigenvectors U of C, and E[d^H d] for each of
    the independent rows d of U^H D, (frequency, row, column, column).
    """

    gram: Array | float = 0.0
    gain: float = 0.0
    rows: tuple[Array, Array] | None = None


@dataclass(frozen=True, eq=False)
class Regression:
    """What the signals' posterior says of A, whose present value is `columns` (frequency, channel, column).

    `power` is sum_t E[s s^H], `pull` is sum_t E[(x - A s) s^H], and the noise's covariance is
    `noise` (frequency,) times `coherence`.
    """

    columns: Array
    power: Array
    pull: Array
    noise: Array
    coherence: Array

    def solve(self, mean: Array | float, precision: float) -> tuple[Array, Spread]:
        """The posterior of A if its entries are CN(mean, 1 / precision) a priori, or flat for zero.

        Along the noise's eigenvectors the rows of A are independent.
        """
        values, axes = np.linalg.eigh(self.coherence)
        levels, eye = self.noise[:, None] * values, np.eye(self.power.shape[-1])
        curvature = self.power[:, None] * (1 + _LOADING * eye) / levels[..., None, None]
        covariances, log_det = invert(curvature + (precision + TINY) * eye)
        gradient = adjoint(axes) @ self.pull / levels[..., None]
        gradient -= precision * adjoint(axes) @ (self.columns - mean)
        columns = self.columns + axes @ (gradient[:, :, None] @ covariances)[:, :, 0]
        if not precision:
            return columns, Spread()
        entropy = columns.size * np.log(np.pi * np.e) - log_det.sum()
        gain = entropy - precision * np.einsum("fmbb->", covariances).real
        gram = (covariances / values[..., None, None]).sum(axis=1)
        return columns, Spread(gram, float(gain), (axes, covariances))


def as_columns(steering: Array) -> Array:
    """(source, frequency, channel, subsource) as (frequency, channel, source and subsource)."""
    return steering.transpose(1, 2, 0, 3).reshape(*steering.shape[1:3], -1)


class SteeringBlock(SpatialBlock):
    @property
    def rank(self) -> int:
        return self.sizes.get("subsource", 1)

    @abstractmethod
    def steering(self, params: Params) -> Array:
        """(source, frequency, channel, subsource)."""

    @abstractmethod
    def regress(self, params: Params, regression: Regression) -> tuple[Params, Spread]:
        """The M step, and the posterior's spread about it if the block has one."""

    def covariance(self, params: Params) -> Array:
        steering = self.steering(params)
        return steering @ adjoint(steering)

    def update(self, params: Params, moments: Moments) -> Params:
        """EM, written with D_w = sum_t w (y y^H - Y^-1) and the columns A_j of source j.

        E[s_j s_k^H] sums to A_j^H D_(v_j v_k) A_k + [j = k] sum_t v_j I, and E[(x - A s) s_j^H] to
        noise D_(v_j) A_j.
        """
        steering, variance = self.steering(params), moments.variance
        count, bins, _, rank = steering.shape
        power, pull = np.empty((count, count, bins, rank, rank), complex), np.empty(steering.shape, complex)
        for j in range(count):
            weights = np.concatenate([variance[j] * variance[: j + 1], variance[j, None]])
            sums = np.subtract(*moments.weighted(weights))
            power[j, : j + 1] = adjoint(steering[j]) @ sums[:-1] @ steering[: j + 1]
            power[:j, j] = adjoint(power[j, :j])
            power[j, j] += variance[j].sum(axis=1)[:, None, None] * np.eye(rank)
            pull[j] = moments.noise[:, None, None] * moments.noise_shape @ sums[-1] @ steering[j]
        joined = power.transpose(2, 0, 3, 1, 4).reshape(bins, count * rank, -1)
        regression = Regression(
            as_columns(steering), joined, as_columns(pull), moments.noise, moments.noise_shape
        )
        return self.regress(params, regression)[0]


@dataclass(frozen=True)
class NormalPrior:
    """Independent entries CN(0, 1 / precision). Flat if the precision is zero."""

    precision: float = 0.0

    @property
    def is_flat(self) -> bool:
        return not self.precision

    def mean_near(self, value: Array) -> Array:
        """The mean of a normal density that bounds this one from below, and touches it at `value`."""
        return np.zeros_like(value)

    def log_density(self, value: Array) -> float:
        if self.is_flat:
            return 0.0
        return float(
            value.size * np.log(self.precision / np.pi) - self.precision * np.vdot(value, value).real
        )

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return standard_complex_normal(shape, rng=rng) / np.sqrt(self.precision)


@dataclass(frozen=True, kw_only=True)
class NormalMixture(NormalPrior):
    """The same about the response to one direction per source, for (source, frequency, channel)."""

    bearings: Bearings

    def log_ratios(self, value: Array) -> Array:
        """What each direction's mean adds to the log density, (source, direction)."""
        responses = self.bearings.responses.reshape(-1, len(self.bearings))
        match = (value.reshape(len(value), -1).conj() @ responses).real
        return self.precision * (2 * match - len(responses))  # g has unit mean power

    def mean_near(self, value: Array) -> Array:
        return (self.bearings.responses @ summed_out(self.log_ratios(value))[0].T).transpose(2, 0, 1)

    def log_density(self, value: Array) -> float:
        return super().log_density(value) + summed_out(self.log_ratios(value))[1]

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return super().draw(shape, rng) + self.bearings.at(rng.integers(len(self.bearings), size=shape[0]))


@SPATIAL.register("rank-1", "low-rank", "steering-prior")
class FreeSteering(SteeringBlock):
    def __init__(self, options: spatial.Steered, data: Observation, prior: NormalPrior | None = None) -> None:
        super().__init__(options, data)
        self.prior = prior or NormalPrior(1 / getattr(options, "variance", np.inf))
        dims: tuple[str, ...] = ("source", "frequency", "channel")
        if isinstance(options, spatial.LowRank):
            self.sizes["subsource"], dims = options.rank, (*dims, "subsource")
        self.variables["steering"] = Variable(dims, "complex", self.prior)

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        """The leading eigenvectors of the guess, in proportion and with a mean eigenvalue of one."""
        values, vectors = np.linalg.eigh(guess.covariances(self.data, rng))
        values, vectors = values[..., None, -self.rank :], vectors[..., -self.rank :]
        steering = vectors * np.sqrt(self.sizes["channel"] * values / values.sum(axis=-1, keepdims=True))
        return {"steering": steering.reshape(self.shape("steering"))}

    def steering(self, params: Params) -> Array:
        return params["steering"].reshape(*self.shape("steering")[:3], -1)

    def prior_mean(self, params: Params) -> Array:
        """As columns."""
        return as_columns(self.steering({"steering": self.prior.mean_near(params["steering"])}))

    def from_columns(self, columns: Array) -> Params:
        steering = columns.reshape(*columns.shape[:2], -1, self.rank).transpose(2, 0, 1, 3)
        return {"steering": steering.reshape(self.shape("steering"))}

    def regress(self, params: Params, regression: Regression) -> tuple[Params, Spread]:
        columns, spread = regression.solve(self.prior_mean(params), self.prior.precision)
        return self.from_columns(columns), spread


@SPATIAL.register("steering-mixture")
class SteeringMixture(FreeSteering):
    prior: NormalMixture

    def __init__(self, options: bearings.SteeringMixture, data: Observation) -> None:
        super().__init__(options, data, NormalMixture(1 / options.variance, bearings=Bearings(options, data)))

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        """The guess's leading eigenvectors, turned to the phase of their direction's response."""
        responses = self.prior.bearings.at(self.prior.bearings.locate(guess, rng))
        steering = super().initial(guess, rng)["steering"]
        match = np.sum(steering.conj() * responses, axis=2, keepdims=True)
        return {"steering": steering * np.exp(1j * np.angle(match))}

    def describe(self, params: Params) -> list[dict[str, Any]]:
        return self.prior.bearings.describe(self.prior.log_ratios(params["steering"]).argmax(axis=1))
