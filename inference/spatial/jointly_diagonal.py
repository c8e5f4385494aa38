"""Additive mixing whose covariances are jointly diagonal, so that no pass inverts a matrix per bin."""

from collections.abc import Callable

import numpy as np

from sepzoo.inference.backgrounds import build_background
from sepzoo.inference.core.arrays import Array, Params, reals
from sepzoo.inference.core.evidence import Evidence
from sepzoo.inference.core.precision import DiagonalPrecision
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.core.variable import Rates, Variable
from sepzoo.inference.kernels import additive, diagonal
from sepzoo.inference.kernels.images import draw_images
from sepzoo.inference.kernels.projection import inverses, project
from sepzoo.inference.mixing import MODELS
from sepzoo.inference.mixing import _scales as scales
from sepzoo.inference.mixing._diagonalised import Diagonalised
from sepzoo.inference.mixing._rows import draw_rows, with_prior
from sepzoo.inference.mixing._transition import TRANSITIONS, SourceTransition
from sepzoo.inference.mixing.demixing import first_demixing, log_jacobian, mean_precisions
from sepzoo.inference.spatial.rank_1 import NormalPrior
from sepzoo.inference.starts._presence import beside_background
from sepzoo.specs.base import narrowed
from sepzoo.specs.blocks.mixing.additive import Additive
from sepzoo.specs.blocks.spatial import jointly_diagonal as schema
from sepzoo.specs.spec import Spec

_FOREIGN_GAIN = 0.01  # at the start, of a source in the outputs that belong to others


@MODELS.register("jointly-diagonal")
class JointlyDiagonal(Diagonalised):
    r"""Full-rank covariances that one matrix per frequency makes diagonal, all at once.

    If `shared_gains`:

    $$
    R_{jf} = Q_f^{-1} \, \mathrm{diag}(\gamma_{jm}) \, Q_f^{-H}
    $$

    Otherwise:

    $$
    R_{jf} = Q_f^{-1} \, \mathrm{diag}(\gamma_{jfm}) \, Q_f^{-H}
    $$

    The outputs $Q_f x_{ft}$ are then independent. The mixing's floor is added to the variance of each output,
    and not to that of each channel. With `row_variance`, the entries of $Q_f$ are complex normal about zero.
    A `[background]` is one more source, whose diagonal is `gain_background`.

    - $Q_f$: `diagonaliser` (frequency, output, channel)
    - $\gamma_{jm}$: `gain` (source, output)
    - $\gamma_{jfm}$: `gain` (source, frequency, output)

    Reference: Sekiguchi et al. 2020.
    """

    options: Additive

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.sizes["output"] = self.sizes["channel"]
        own = narrowed(spec.spatial, schema.JointlyDiagonal)
        self.shared, self.rows = own.shared_gains, NormalPrior(own.row_precision)
        self.variables["diagonaliser"] = Variable(("frequency", "output", "channel"), "complex", self.rows)
        dims = ("source", "output") if self.shared else ("source", "frequency", "output")
        self.declare_positive("gain", *dims, prior=own.gain)
        self.background = build_background(spec, data)
        self.gains = {"gain": slice(data.n_sources)}
        """Each variable of diagonals, and which of the components it is for."""
        if self.background:
            self.adopt(self.background)
            self.declare_positive("gain_background", "source_background", *dims[1:], prior=own.gain)
            self.gains["gain_background"], self.has_residual = slice(data.n_sources, None), True

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        guess = beside_background(guess, self.data) if self.background else guess
        count, size, power = self.data.n_sources, self.sizes["output"], guess.powers(self.data)
        period = min(count, size)
        gain = np.where(np.arange(count)[:, None] % period == np.arange(size) % period, 1.0, _FOREIGN_GAIN)
        params, powers = self.source.initial(power, rng), power
        if self.background:  # it is heard in every output, and each source in one alone
            gain = np.vstack([np.where(np.arange(size) < period, gain, _FOREIGN_GAIN), np.ones(size)])
            params |= self.background.initial(guess, rng)
            powers = np.concatenate([power, self.background.variance(params)])
        variances = None if guess.masks is None else np.tensordot(gain, powers, (0, 0))
        gain = gain if self.shared else np.repeat(gain[:, None], self.sizes["frequency"], axis=1)
        params |= {name: gain[own] for name, own in self.gains.items()}
        return params | {"diagonaliser": first_demixing(self.data, variances)}

    def variance(self, params: Params) -> Array:
        """Of each component: the sources, and then any background."""
        own = super().variance(params)
        return (
            np.concatenate([own, self.background.variance(params)], dtype=own.dtype)
            if self.background
            else own
        )

    def outputs(self, params: Params, variance: Array) -> diagonal.Outputs:
        gain = np.concatenate([params[name] for name in self.gains])
        gain = np.repeat(gain[:, None], self.sizes["frequency"], axis=1) if self.shared else gain
        return diagonal.outputs(variance, gain, self.options.floor)

    def assess(self, params: Params) -> tuple[float, tuple[Evidence, Array]]:
        observed = self.data.filtered_power(params["diagonaliser"])
        power, slope, cost = diagonal.source_statistics(self.outputs(params, self.variance(params)), observed)
        return log_jacobian(params["diagonaliser"], self.sizes["frame"]) - cost, (
            Evidence(power, slope),
            observed,
        )

    def source_evidence(self, params: Params) -> Evidence:
        observed = self.data.filtered_power(params["diagonaliser"])
        power, slope, _ = diagonal.source_statistics(self.outputs(params, self.variance(params)), observed)
        return Evidence(power, slope).of(self.gains["gain"])

    def improve(self, params: Params, statistics: tuple[Evidence, Array]) -> Params:
        evidence, observed = statistics
        params = params | self.source.update(params, evidence.of(self.gains["gain"]))
        if self.background:
            params |= self.background.update_variance(params, evidence.of(self.gains["gain_background"]))
        variance = self.variance(params)
        for name, (negative, positive) in self._gain_gradients(params, variance, observed).items():
            params[name] = self.prior_bound(name, params).mode(params[name] ** 2 * negative, positive)
        precisions = mean_precisions(self.data, diagonal.precisions(self.outputs(params, variance)))
        return params | self.projected(params, precisions, self.sizes["frame"])

    def _gain_gradients(
        self, params: Params, variance: Array, observed: Array
    ) -> dict[str, tuple[Array, Array]]:
        sums = diagonal.gain_statistics(self.outputs(params, variance), observed)
        sums = sums.sum(axis=2) if self.shared else sums
        return {name: (sums[0, own], sums[1, own]) for name, own in self.gains.items()}

    def gain_gradients(self, params: Params) -> dict[str, tuple[Array, Array]]:
        observed = self.data.filtered_power(params["diagonaliser"])
        return self._gain_gradients(params, self.variance(params), observed)

    def projected(self, params: Params, precisions: Array, n_frames: float) -> Params:
        precisions = with_prior(precisions, self.rows.precision, n_frames)
        return {"diagonaliser": project(params["diagonaliser"], precisions)}

    def precision(self, params: Params) -> DiagonalPrecision:
        weights = diagonal.precisions(self.outputs(params, reals(self.variance(params))))
        return DiagonalPrecision(params["diagonaliser"], weights)

    def images(self, params: Params) -> Callable[[int], Array]:
        variance, gain, floor = outputs = self.outputs(params, reals(self.variance(params)))
        solved = (params["diagonaliser"] @ self.data.x) * diagonal.precisions(outputs).swapaxes(0, 1)
        steering = inverses(params["diagonaliser"])
        return lambda j: (
            steering @ (solved * (gain[j][:, :, None] * variance[j][:, None] + floor / len(gain)))
        )


@TRANSITIONS.register("jointly-diagonal")
class JointlyDiagonalTransition(SourceTransition):
    """Gains and variances move given each source's part of each output, and Q with those parts summed out."""

    model: JointlyDiagonal
    tradable = (*scales.WITHIN_BLOCKS, ("basis", "gain"), ("variance", "gain"))

    def sweep(
        self, params: Params, statistics: tuple[Evidence, Array], rng: np.random.Generator
    ) -> tuple[Params, Rates]:
        model, x, eye = self.model, self.data.x, np.eye(self.data.x.shape[1])
        variance, gain, floor = model.outputs(params, model.variance(params))
        rest = np.broadcast_to(floor * eye, params["diagonaliser"].shape)
        parts = draw_images(
            additive.mixture(params["diagonaliser"] @ x, variance, gain[..., None] * eye, rest), rng
        )
        power = parts.real**2 + parts.imag**2
        sums = (power @ (1 / variance)[..., None])[..., 0]
        params = params | {
            name: self._draw_gain(name, params, sums[own], rng) for name, own in model.gains.items()
        }
        gain = model.outputs(params, variance)[1]
        evidence = Evidence(((1 / gain)[:, :, None] @ power)[:, :, 0], count=float(len(eye)))
        params, rates = self.draw_source(params, evidence.of(model.gains["gain"]), rng)
        if model.background:
            drawn, more = model.background.draw_variance(
                params, evidence.of(model.gains["gain_background"]), rng
            )
            params, rates = params | drawn, rates | more
        weights = diagonal.precisions(model.outputs(params, model.variance(params)))
        matrix = draw_rows(params["diagonaliser"], x, weights, model.rows.precision, rng)
        return params | {"diagonaliser": matrix}, rates

    def _draw_gain(self, name: str, params: Params, sums: Array, rng: np.random.Generator) -> Array:
        """`sums` (source, frequency, output) is the parts' power over their variances, in all frames."""
        count = self.model.sizes["frame"]
        if self.model.shared:
            sums, count = sums.sum(axis=1), count * sums.shape[1]
        return self.model.prior_augmented(name, params, rng).draw_given(sums, 0.0, count, rng)
