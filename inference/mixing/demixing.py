"""Demixing, by iterative projection or along the natural gradient."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sepzoo.inference.core.arrays import Array, Params, adjoint, loaded
from sepzoo.inference.core.evidence import Evidence
from sepzoo.inference.core.precision import DiagonalPrecision, Predictor
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.core.variable import Rates, Variable
from sepzoo.inference.kernels import diagonal
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.kernels.moments import filtered_power, scatter, scatter_over
from sepzoo.inference.kernels.projection import inverses, log_dets, project
from sepzoo.inference.kernels.single import inverse_scatter
from sepzoo.inference.mixing import MODELS
from sepzoo.inference.mixing import _scales as scales
from sepzoo.inference.mixing._diagonalised import Diagonalised
from sepzoo.inference.mixing._rows import draw_rows, project_rows, with_prior
from sepzoo.inference.mixing._transition import TRANSITIONS, SourceTransition
from sepzoo.inference.spatial.rank_1 import NormalPrior
from sepzoo.specs.blocks.mixing import demixing as schema
from sepzoo.specs.spec import Spec

_FIRST_SWEEPS = 3
_HALVINGS = 30
_HUGE = 1e150
_BAND = 32  # frequencies that one thread sums, so that the rounding does not depend on the threads


def mean_precisions(data: Observation, weights: Array, floor: float | None = None) -> Array:
    """The inverses of mean_t w x x^H, as `project` takes them. Given a `floor`, w is 1 / (weights + floor).

    A row can cancel one frame fewer than there are channels, whose weights then swamp the others.
    """
    if data.is_single:
        with np.errstate(over="ignore", invalid="ignore"):  # it is caught below
            precisions = inverse_scatter(data.whitened, data.x, weights, floor)
    else:
        sums = scatter(data.x, weights) if floor is None else scatter_over(data.x, weights, floor)
        precisions = invert(loaded(sums, loading) if (loading := data.problem.loading) else sums)[0]
    if not precisions.view(float).max() < _HUGE:
        raise FloatingPointError("the channels' covariance is singular")
    precisions *= data.x.shape[2]
    return precisions


def natural_gradient(matrix: Array, precisions: Array) -> Array:
    """W + step (I - mean_t phi(s) s^H) W with phi = s / variance. It takes what `project` takes.

    Each frequency's step is the first of 1, 1/2, 1/4, ... that raises its likelihood by enough (Armijo).
    """
    size = matrix.shape[1]
    covariances = invert(precisions)[0][np.minimum(np.arange(size), len(precisions) - 1)].swapaxes(0, 1)
    outputs = matrix[:, None] @ covariances @ adjoint(matrix)[:, None]  # mean_t s s^H / variance_m
    correlation = np.einsum("fmmk->fmk", outputs)
    gradient = np.eye(size) - correlation
    linear = 2 * np.einsum("fmk,fmk->f", gradient, correlation.conj()).real
    quadratic = np.einsum("fma,fmab,fmb->f", gradient, outputs, gradient.conj()).real
    promised = np.sum(np.abs(gradient) ** 2, axis=(1, 2))
    change, waiting = np.zeros_like(gradient), np.arange(len(matrix))
    for step in 0.5 ** np.arange(_HALVINGS):
        gain = log_dets(np.eye(size) + step * gradient[waiting])
        gain -= step * linear[waiting] + step**2 * quadratic[waiting]
        enough = gain >= step * promised[waiting] / 2
        change[waiting[enough]] = step * gradient[waiting[enough]]
        waiting = waiting[~enough]
    return matrix + change @ matrix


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
    precisions = mean_precisions(data, weights)
    for _ in range(_FIRST_SWEEPS):
        matrix = project(matrix, precisions)
    return matrix


def log_jacobian(matrix: Array, n_frames: int) -> float:
    """What turns the costs sum(power / s + log s) of the outputs into a density of x."""
    return n_frames * (float(log_dets(matrix).sum()) - matrix[..., 0].size * np.log(np.pi))


@MODELS.register("demixing")
class Demixing(Diagonalised):
    r"""An invertible matrix per frequency turns the channels into independent outputs.

    $$
    s_{jft} = W_{jf} \, x_{ft} \sim \mathcal{CN}(0, v_{jft} + \epsilon)
    $$

    With more channels than sources, further rows (`background`) give outputs of unit variance. A source's
    image is its output times its column of the inverse matrix. With `row_variance`, the entries of the matrix
    are complex normal about zero.

    - $W_{jf}$: `demixing` (source, frequency, channel), a row of the matrix
    - $\epsilon$: `floor`

    Reference: Ono 2011; Ozerov and Kameoka 2018, section 1.4.3.
    """

    options: schema.Invertible

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        prior = NormalPrior(self.options.row_precision)
        self.variables["demixing"] = Variable(("source", "frequency", "channel"), "complex", prior)
        self.sizes["spare_channel"] = self.sizes["channel"] - data.n_sources
        self.has_residual = self.sizes["spare_channel"] > 0
        if self.sizes["spare_channel"]:
            self.variables["background"] = Variable(
                ("spare_channel", "frequency", "channel"), "complex", prior
            )

    @cached_property
    def _covariance(self) -> Array:
        return scatter(self.data.x, np.ones((1, *self.data.x.shape[::2]))) / self.sizes["frame"]

    @cached_property
    def _precision(self) -> Array:
        return invert(loaded(self._covariance, self.data.problem.loading or 1e-15))[0]

    def matrix(self, params: Params) -> Array:
        """W, (frequency, output, channel)."""
        rows = [params[name] for name in ("demixing", "background") if name in self.variables]
        return np.ascontiguousarray(np.concatenate(rows).swapaxes(0, 1))

    def rows(self, matrix: Array) -> Params:
        """The reverse of `matrix`."""
        rows = zip(("demixing", "background"), np.split(matrix.swapaxes(0, 1), [self.data.n_sources]))
        return {name: value for name, value in rows if name in self.variables}

    def weights(self, params: Params) -> Array:
        """1 / (variance + floor)."""
        level = np.add(self.variance(params), self.options.floor, dtype=float)
        return np.reciprocal(level, out=level)

    def improved_matrix(self, matrix: Array, precisions: Array, n_frames: float = 0) -> Array:
        rule = project if self.options.update == "projection" else natural_gradient
        precisions, rows = (
            with_prior(precisions, self.options.row_precision, n_frames or self.sizes["frame"]),
            self.free_rows,
        )
        return (
            rule(matrix, precisions)
            if len(rows) == matrix.shape[1]
            else project_rows(matrix, precisions, rows)
        )

    @property
    def free_rows(self) -> list[int]:
        """The rows of W that are not given."""
        count = self.data.n_sources
        return [
            m
            for m in range(self.sizes["channel"])
            if not self.holds("demixing" if m < count else "background")
        ]

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        params = self.rows(
            first_demixing(self.data, None if guess.masks is None else guess.powers(self.data))
        )
        return params | self.source.initial(
            filtered_power(self.data.x, params["demixing"].swapaxes(0, 1)), rng
        )

    def assess(self, params: Params) -> tuple[float, Evidence]:
        matrix, count, frames = self.matrix(params), self.data.n_sources, self.sizes["frame"]
        variance, pooled = self.variance(params), 1.0
        if self.data.is_single and not variance.strides[1]:  # a flat spectrum sees only the frequencies' sum
            pooled, level = len(matrix), np.add(variance[:, :1], self.options.floor, dtype=float)
            power = self.data.filtered_power(matrix[:, :count], _BAND).sum(axis=1, keepdims=True, dtype=float)
            cost = np.sum(power / level + pooled * np.log(level))
        else:
            power = self.data.filtered_power(matrix[:, :count])
            cost = diagonal.cost(power, variance, self.options.floor)
        if self.sizes["spare_channel"]:
            background = matrix[:, count:]
            cost += frames * np.vdot(background, background @ self._covariance[0]).real
        return log_jacobian(matrix, frames) - cost, Evidence(power, count=pooled, floor=self.options.floor)

    def improve(self, params: Params, statistics: Evidence) -> Params:
        params = params | self.source.update(params, statistics)
        precisions = mean_precisions(self.data, self.variance(params), self.options.floor)
        if self.sizes["spare_channel"]:
            precisions = np.concatenate([precisions, self._precision])
        return params | self.projected(params, precisions, self.sizes["frame"])

    def source_evidence(self, params: Params) -> Evidence:
        power = filtered_power(self.data.x, params["demixing"].swapaxes(0, 1))
        return Evidence(power, count=1.0, floor=self.options.floor)

    def projected(self, params: Params, precisions: Array, n_frames: float) -> Params:
        return self.rows(self.improved_matrix(self.matrix(params), precisions, n_frames))

    def precision(self, params: Params) -> DiagonalPrecision:
        weights = self.weights(params)
        if self.sizes["spare_channel"]:
            weights = np.concatenate([weights, np.ones_like(weights[:1])])
        return DiagonalPrecision(self.matrix(params), weights)

    def improve_beside(self, predictor: Predictor, params: Params, statistics: Evidence) -> Params:
        """Without priors on them, the matrix and the prediction take one joint step."""
        if self.holds("prediction") or not (predictor.is_flat and self.variables["demixing"].prior.is_flat):
            return super().improve_beside(predictor, params, statistics)
        params = params | self.source.update(params, statistics)
        old = self.precision(params)
        matrix, prediction = predictor.improved_with(old.matrix, old.weights, self.improved_matrix)
        return params | self.rows(matrix) | prediction

    def images(self, params: Params) -> Callable[[int], Array]:
        matrix, signal = self.matrix(params), self.data.x
        steering = inverses(matrix)
        return lambda j: steering[:, :, j, None] * (matrix[:, j, None] @ signal)


@TRANSITIONS.register("demixing")
class DemixingTransition(SourceTransition):
    """The outputs are the sources' signals, so no latent data are needed but the floor's part of them."""

    model: Demixing
    tradable = scales.WITHIN_BLOCKS

    def sweep(self, params: Params, statistics: Evidence, rng: np.random.Generator) -> tuple[Params, Rates]:
        model = self.model
        params, rates = self.draw_source(params, statistics.without_floor(model.variance(params), rng), rng)
        old = model.precision(params)
        matrix = draw_rows(
            old.matrix, self.data.x, old.weights, model.options.row_precision, rng, model.free_rows
        )
        return params | model.rows(matrix), rates
