"""Blocks with one direction per source as a variable: its response g alone, or g beside a diffuse field."""

from typing import Any

import numpy as np

from sepzoo.inference.arrays import Array, Params, outer, trace
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.kernels.moments import quadratic_forms
from sepzoo.inference.mixing.noise import diffuse_field
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.spatial import SPATIAL, Moments, Scatter, SpatialBlock
from sepzoo.inference.spatial.bearings import Bearings
from sepzoo.inference.spatial.steering import Regression, Spread, SteeringBlock
from sepzoo.specs.blocks import bearings as schema

_FIRST_DIFFUSE = 0.1
_LEAST_DIFFUSE = 1e-8  # keeps the covariance invertible


class Directed(SpatialBlock):
    def __init__(self, options: schema.Directed, data: Observation) -> None:
        super().__init__(options, data)
        self.bearings = Bearings(options, data)
        self.variables["direction_index"] = self.bearings.variable

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        return {"direction_index": self.bearings.locate(guess, rng)}

    def log_prior(self, params: Params) -> float:
        return super().log_prior(params) - self.sizes["source"] * float(np.log(len(self.bearings)))

    def draw_prior(self, rng: np.random.Generator) -> Params:
        index = rng.integers(len(self.bearings), size=self.sizes["source"])
        return super().draw_prior(rng) | {"direction_index": index}

    def describe(self, params: Params) -> list[dict[str, Any]]:
        return self.bearings.describe(params["direction_index"])


@SPATIAL.register("direction")
class Direction(Directed, SteeringBlock):
    def steering(self, params: Params) -> Array:
        return self.bearings.at(params["direction_index"])[..., None]

    def regress(self, params: Params, regression: Regression) -> tuple[Params, Spread]:
        """Each source in turn takes the best direction of the grid.

        A steering vector's phase does not change its covariance, so each frequency takes the best phase too.
        Otherwise the signals' posterior would hold a source to the direction that it has.
        """
        responses = self.bearings.responses
        precision = invert(regression.coherence)[0] / regression.noise[:, None, None]
        gains = quadratic_forms(responses, precision[None])[0]
        columns, pull, index = regression.columns, regression.pull, []
        for j in range(self.sizes["source"]):
            power = regression.power[:, j, j].real[:, None]
            target = precision @ (pull[..., j] + power * columns[..., j])[..., None]
            match = (target.conj().swapaxes(1, 2) @ responses)[:, 0]
            index.append(np.argmax((2 * np.abs(match) - power * gains).sum(axis=0)))
            moved = responses[..., index[-1]] * np.exp(-1j * np.angle(match[:, index[-1], None]))
            pull = pull - (moved - columns[..., j])[..., None] * regression.power[:, None, j]
        return {"direction_index": np.array(index)}, Spread()


@SPATIAL.register("direct-diffuse")
class DirectDiffuse(Directed):
    """R = g g^H + diffuse D. With u = D^-1 g, R^-1 = (D^-1 - u u^H / (diffuse + g^H u)) / diffuse."""

    def __init__(self, options: schema.DirectDiffuse, data: Observation) -> None:
        super().__init__(options, data)
        self.prior = self.declare_positive("diffuse", "source", "frequency")
        self.field = diffuse_field(data)
        self.solved = np.linalg.solve(self.field, self.bearings.responses)
        self.gains = np.einsum("fmd,fmd->fd", self.bearings.responses.conj(), self.solved).real

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        return super().initial(guess, rng) | {"diffuse": np.full(self.shape("diffuse"), _FIRST_DIFFUSE)}

    def covariance(self, params: Params) -> Array:
        direct = outer(self.bearings.at(params["direction_index"]))
        return direct + params["diffuse"][..., None, None] * self.field

    def update(self, params: Params, moments: Moments) -> Params:
        current, (observed, expected) = self.covariance(params), moments.weighted(moments.variance)
        diffuse = self._improved_diffuse(params, observed, expected)
        costs = quadratic_forms(self.bearings.responses, expected)
        return self._best_direction(diffuse, current @ observed @ current, costs)

    def fit(self, params: Params, scatter: Scatter) -> Params:
        inverse, count = invert(self.covariance(params))[0], scatter.count[..., None]
        diffuse = self._improved_diffuse(
            params, inverse @ scatter.matrix @ inverse, count[..., None] * inverse
        )
        return self._best_direction(diffuse, scatter.matrix, count * np.log(diffuse[..., None] + self.gains))

    def _improved_diffuse(self, params: Params, observed: Array, expected: Array) -> Array:
        pull, push = (np.maximum(trace(part @ self.field), 0) for part in (observed, expected))
        return np.maximum(self.prior.mode(params["diffuse"] ** 2 * pull, push), _LEAST_DIFFUSE)

    def _best_direction(self, diffuse: Array, matrix: Array, costs: Array) -> Params:
        """Minimise tr(matrix R^-1) + costs (source, frequency, direction), summed over the frequencies."""
        level = diffuse[..., None]
        costs = costs - quadratic_forms(self.solved, matrix) / (level * (level + self.gains))
        return {"diffuse": diffuse, "direction_index": costs.sum(axis=1).argmin(axis=1)}
