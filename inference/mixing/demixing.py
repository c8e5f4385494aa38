"""Demixing: the outputs W x are independent, and output j has the variance of source j plus a floor.

With more channels than sources, the further rows of W (the background) give outputs of unit variance.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sepzoo.inference.arrays import Array, Params, loaded
from sepzoo.inference.kernels import diagonal
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.kernels.moments import filtered_power, scatter
from sepzoo.inference.kernels.projection import log_dets, project
from sepzoo.inference.mixing import MODELS, Model
from sepzoo.inference.priors import Variable
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.sources import Evidence, build_source
from sepzoo.specs.spec import Spec

_FIRST_SWEEPS = 3


def mean_precisions(x: Array, weights: Array) -> Array:
    """The inverses of mean_t w x x^H, as `project` takes them."""
    return invert(scatter(x, weights))[0] * x.shape[2]


def first_demixing(data: Observation, variances: Array | None) -> Array:
    """A matrix whose outputs suit `variances` (output, frequency, frame), and whose others are steady.

    Without variances it is the identity.
    """
    bins, size, _ = data.x.shape
    matrix = np.tile(np.eye(size, dtype=complex), (bins, 1, 1))
    if variances is None:
        return matrix
    typical = variances.mean(axis=2, keepdims=True)
    weights = 1 / (variances + 1e-3 * typical + 1e-12)
    if len(weights) < size:
        weights = np.concatenate([weights, np.ones_like(weights[:1])])
    precisions = mean_precisions(data.x, weights)
    for _ in range(_FIRST_SWEEPS):
        matrix = project(matrix, precisions)
    return matrix


def log_jacobian(matrix: Array, n_frames: int) -> float:
    """What turns the costs sum(power / s + log s) of the outputs into a density of x."""
    return n_frames * (float(log_dets(matrix).sum()) - matrix[..., 0].size * np.log(np.pi))


@MODELS.register("demixing")
class Demixing(Model):
    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.source = build_source(spec.source, data)
        self.adopt(self.source)
        self.variables["demixing"] = Variable(("source", "frequency", "channel"), "complex")
        self.sizes["spare_channel"] = self.sizes["channel"] - data.n_sources
        self.has_residual = self.sizes["spare_channel"] > 0
        if self.has_residual:
            self.variables["background"] = Variable(("spare_channel", "frequency", "channel"), "complex")

    @cached_property
    def _covariance(self) -> Array:
        return scatter(self.data.x, np.ones((1, *self.data.power.shape))) / self.sizes["frame"]

    @cached_property
    def _precision(self) -> Array:
        return invert(loaded(self._covariance, 1e-15))[0]

    def matrix(self, params: Params) -> Array:
        """W, (frequency, output, channel)."""
        rows = [params[name] for name in ("demixing", "background") if name in self.variables]
        return np.ascontiguousarray(np.concatenate(rows).swapaxes(0, 1))

    def _rows(self, matrix: Array) -> Params:
        demixing, background = np.split(matrix.swapaxes(0, 1), [self.data.n_sources])
        return (
            {"demixing": demixing, "background": background} if self.has_residual else {"demixing": demixing}
        )

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        params = self._rows(
            first_demixing(self.data, None if guess.masks is None else guess.powers(self.data))
        )
        return params | self.source.initial(
            filtered_power(self.data.x, params["demixing"].swapaxes(0, 1)), rng
        )

    def assess(self, params: Params) -> tuple[float, Evidence]:
        matrix, count, frames = self.matrix(params), self.data.n_sources, self.sizes["frame"]
        power = filtered_power(self.data.x, matrix[:, :count])
        cost = diagonal.cost(power, self.source.variance(params), self.options.floor)
        if self.has_residual:
            cost += frames * np.vdot(matrix[:, count:], matrix[:, count:] @ self._covariance[0]).real
        return log_jacobian(matrix, frames) - cost, Evidence(power, count=1.0, floor=self.options.floor)

    def improve(self, params: Params, statistics: Evidence) -> Params:
        params = params | self.source.update(params, statistics)
        weights = self.source.variance(params) + self.options.floor
        precisions = mean_precisions(self.data.x, np.reciprocal(weights, out=weights))
        if self.has_residual:
            precisions = np.concatenate([precisions, self._precision])
        return params | self._rows(project(self.matrix(params), precisions))

    def images(self, params: Params) -> Callable[[int], Array]:
        matrix = self.matrix(params)
        steering = np.linalg.inv(matrix)
        return lambda j: steering[:, :, j, None] * (matrix[:, j, None] @ self.data.x)
