"""A mixture of wrapped normals whose means are locked to curves, and its Markov chain."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, Params, shares
from sepzoo.inference.core.problem import Fit, Guess, Labelled, Observation
from sepzoo.inference.core.variable import Rates, Variable
from sepzoo.inference.geometry.phase import magnitude_weights, phase_differences
from sepzoo.inference.kernels import wrapped
from sepzoo.inference.kernels.phase_variances import swap_variances
from sepzoo.inference.kernels.wrapped import draw_errors
from sepzoo.inference.mixing import MODELS, Model
from sepzoo.inference.mixing._likelihoods import WrappedPhases
from sepzoo.inference.mixing._masks import masked_images, one_hot
from sepzoo.inference.mixing._prominence import prominence
from sepzoo.inference.mixing._transition import TRANSITIONS, Transition
from sepzoo.inference.priors._positive import PositivePrior
from sepzoo.inference.spatial._curves import PhaseTarget, build_curves
from sepzoo.specs.base import narrowed
from sepzoo.specs.blocks.engines.gibbs import Gibbs
from sepzoo.specs.blocks.mixing import phase_mixture as schema
from sepzoo.specs.spec import Spec

_SHARED_AXES = {"frequency": (2,), "frame": (1,), "constant": (1, 2)}
_FIRST_VARIANCE = 0.3


@dataclass(frozen=True, eq=False)
class Errors:
    """The unwrapped errors e from the current curves, with masks r and weights w.

    `mass` is sum_t r w and `square` is sum_t,pair r w e^2, both (source, frequency). `pull` is sum_t r w e,
    (source, frequency, pair).
    """

    masks: Array
    mass: Array
    pull: Array
    square: Array

    @classmethod
    def of(cls, masks: Array, weight: Array, pull: Array, square: Array) -> "Errors":
        return cls(masks, np.einsum("jft,ft->jf", masks, weight), pull, square)

    def on(self, curves: Array, variance: Array) -> PhaseTarget:
        precision = np.broadcast_to((self.mass / variance)[..., None], curves.shape)
        return PhaseTarget(curves + self.pull / (self.mass[..., None] + TINY), precision)

    def square_after(self, shift: Array) -> Array:
        """`square` once the curves have moved by `shift`."""
        return np.maximum(
            self.square + np.sum(shift * (self.mass[..., None] * shift - 2 * self.pull), axis=2), 0
        )


@MODELS.register("phase-mixture")
class PhaseMixture(Model):
    r"""One source is present in each bin, and its phase differences are wrapped normal about its curves.

    $$
    \delta_{ftp} \sim \mathrm{WrappedNormal}(\psi_{jfp}, \sigma_{jf}^2 / \kappa_{ft})
        \quad \text{with } j = z_{ft}, \quad P(z_{ft} = j) = \pi_j
    \sigma_{jf}^2 \sim \mathrm{InverseGamma}(\alpha, (\alpha + 1) \, \sigma_0^2)
    \kappa_{ft} = \|x_{ft}\|^\gamma / \mathrm{mean}_t(\|x_{ft}\|^\gamma) + 0.05
    $$

    The weight grows with the bin's magnitude, since noise turns a loud coefficient less than a faint one.
    The top 6% of the band has almost no weight.

    - $\sigma_{jf}^2$: `phase_variance` (source, frequency)
    - $\pi_j$: `proportion`, per source and, as `weights` says, per frame or frequency
    - $z_{ft}$: the source that is present, which is summed out
    - $\alpha$: `variance_shape`
    - $\sigma_0^2$: `typical_variance`
    - $\gamma$: `magnitude_exponent`

    Reference: Traa 2016, section 3.3.
    """

    options: schema.PhaseMixture

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.spatial = build_curves(spec.spatial, data)
        self.adopt(self.spatial)
        self.phase = phase_differences(data.x)
        self.weight = (
            magnitude_weights(data, self.options.magnitude_exponent, axis=1) + self.options.least_weight
        )
        # Towards half the sample rate every phase turns to 0 or pi, which would pass for a sure measurement.
        self.weight[data.frequencies > self.options.passband * data.problem.sample_rate] = (
            self.options.no_weight
        )
        order = self.options.variance_shape + 1
        self.variance_prior = PositivePrior(-order, tau=order * self.options.typical_variance)
        self.variables["phase_variance"] = Variable(("source", "frequency"), "positive", self.variance_prior)
        self.shared_axes = _SHARED_AXES[self.options.weights]
        varying = () if self.options.weights == "constant" else (self.options.weights,)
        self.declare_simplex("proportion", "source", *varying)

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        return self.spatial.initial(guess, rng) | {
            "phase_variance": np.full(self.shape("phase_variance"), _FIRST_VARIANCE),
            "proportion": shares(np.ones(self.shape("proportion"))),
        }

    def proportions(self, params: Params) -> Array:
        """(source, frequency or 1, frame)."""
        proportion = np.expand_dims(params["proportion"], self.shared_axes)
        return np.broadcast_to(proportion, (*proportion.shape[:2], self.sizes["frame"]))

    def assess(self, params: Params) -> tuple[float, Errors]:
        log_likelihood, masks, pull, square = wrapped.expect(
            self.phase,
            self.weight,
            self.spatial.curves(params),
            params["phase_variance"],
            np.log(self.proportions(params)),
        )
        return log_likelihood, Errors.of(masks, self.weight, pull, square)

    def improve(self, params: Params, statistics: Errors) -> Params:
        curves, masks = self.spatial.curves(params), statistics.masks
        params = params | self.spatial.fit(params, statistics.on(curves, params["phase_variance"]))
        square = statistics.square_after(self.spatial.curves(params) - curves)
        return params | {
            "phase_variance": self.variance_prior.mode(
                square / 2, 0.0, masks.sum(axis=2) * self.sizes["pair"] / 2
            ),
            "proportion": self.prior_of_simplex("proportion", params).mode(masks.sum(self.shared_axes)),
        }

    def likelihood(self, params: Params) -> WrappedPhases:
        log = np.expand_dims(np.log(params["proportion"]), self.shared_axes)
        log = np.broadcast_to(log, (*log.shape[:2], self.sizes["frame"]))
        curves, variance = self.spatial.curves(params), params["phase_variance"]
        return WrappedPhases(self.data.x, self.phase, self.weight, curves, variance, log)

    def masks(self, params: Params) -> Array:
        return self.assess(params)[1].masks

    def images(self, params: Params) -> Callable[[int], Array]:
        return masked_images(self.data, self.masks(params), self.options.output)


_ENDS = (0.05, 0.95)
_PRIOR_REACH = 50.0  # the prior's density is lost in rounding where its exponent is lower by this much
_MOST_TRIES = 120  # of swaps in a sweep, at a frequency that holds all the power around it
_JUMP_SHARE = 0.05  # of the sweeps
_HOP_STEPS, _HOP_MARGIN = 12, 30.0  # of EM; and nats


@TRANSITIONS.register("phase-mixture")
class PhaseMixtureTransition(Transition):
    """A sweep draws each bin's source and whole turns, and then the rest from conjugate posteriors.

    Two moves with the sources and the turns summed out then cross between modes. One swaps the variances of
    two sources at a frequency, and the other, now and then, sends a source to other delays.
    """

    model: PhaseMixture

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        prior, weight = self.model.variance_prior, self.model.weight
        least_variance = prior.tau / (_PRIOR_REACH - 2 * prior.power)
        self.is_heard = weight.max(axis=1) > wrapped.UNIFORM * least_variance
        """False at frequencies whose phases are uniform, to rounding, under any variance."""
        self.tries = self.is_heard * np.ceil(_MOST_TRIES * prominence(data)).astype(int)

    def sweep(self, params: Params, statistics: Errors, rng: np.random.Generator) -> tuple[Params, Rates]:
        params, rates = self.model.holding(params), {}
        params |= self._draw_given_owners(params, statistics.masks, rng)
        if not self.model.holds("phase_variance"):
            params["phase_variance"], rates["swap"] = self._swap_variances(params, rng)
        if rng.random() < _JUMP_SHARE:
            params = self._jump(params, rng)
        return params, rates

    def hop(self, params: Params, memory: Params, rng: np.random.Generator) -> tuple[Params, Params]:
        """A climb from a random start, which wins if it ends clearly above the chain and all earlier ones."""
        if memory.get("unbeaten", 0) >= narrowed(self.spec.inference, Gibbs).hops:
            return params, memory
        found = self.climbed(self.model.holding(self.start(Guess(), rng)), _HOP_STEPS)
        record = max(self.assess(params)[0], float(memory.get("record", -np.inf)))
        if (height := self.assess(found)[0]) > record + _HOP_MARGIN:
            return found, {"record": np.array(height), "unbeaten": np.array(0)}
        return params, {"record": np.array(record), "unbeaten": np.array(memory.get("unbeaten", 0) + 1)}

    def _draw_given_owners(self, params: Params, odds: Array, rng: np.random.Generator) -> Params:
        model, variance = self.model, params["phase_variance"]
        owner, left = np.zeros(model.weight.shape, int), rng.random(model.weight.shape)
        for own in odds[:-1]:
            left -= own
            owner += left > 0
        masks, curves = one_hot(owner, self.data.n_sources), model.spatial.curves(params)
        weight = model.weight * self.is_heard[:, None]
        errors = Errors.of(masks, weight, *draw_errors(model.phase, weight, curves, variance, owner, rng))
        params = model.holding(params | model.spatial.draw(errors.on(curves, variance), rng))
        square, prior = errors.square_after(model.spatial.curves(params) - curves), model.variance_prior
        shape = masks.sum(axis=2) * self.is_heard * model.sizes["pair"] / 2 - prior.power - 1
        return params | {
            "phase_variance": (prior.tau + square / 2) / rng.standard_gamma(shape),
            "proportion": model.prior_of_simplex("proportion", params).draw_given(
                masks.sum(model.shared_axes), rng
            ),
        }

    def _swap_variances(self, params: Params, rng: np.random.Generator) -> tuple[Array, float]:
        model, prior = self.model, self.model.variance_prior
        arrays = model.phase, model.weight, model.spatial.curves(params), model.proportions(params)
        return swap_variances(
            arrays, params["phase_variance"], (-prior.power - 1, prior.tau), self.tries, rng
        )

    def _jump(self, params: Params, rng: np.random.Generator) -> Params:
        if (jump := self.model.spatial.jump(params, rng)) is None:
            return params
        proposed = self.model.holding(params | jump[0])
        gain = self.assess(proposed)[0] - self.assess(params)[0] + jump[1]
        return proposed if gain + rng.standard_exponential() > 0 else params

    def estimates(self, params: Params, statistics: Errors) -> Params:
        return {"mask": statistics.masks}

    def power(self, estimates: Params) -> Array:
        return estimates["mask"] * self.data.power

    def summaries(self, params: Params, power: Array) -> dict[str, Labelled]:
        sources = self.model.describe(params)
        return super().summaries(params, power) | {
            name: Labelled(dims, np.array([source[name] for source in sources]))
            for name, dims in (("delays_s", ("source", "channel")), ("azimuth_deg", ("source",)))
            if name in sources[0]
        }

    def conclude(self, means: Params, draws: Mapping[str, Labelled]) -> Fit:
        delays = draws["delays_s"].values
        intervals = np.moveaxis(np.quantile(delays, _ENDS, axis=(0, 1)), 0, -1)
        return Fit(
            image=masked_images(self.data, means["mask"], self.model.options.output),
            sources=[
                {"delays_s": mean.tolist(), "delay_intervals_s": interval.tolist()}
                for mean, interval in zip(delays.mean(axis=(0, 1)), intervals)
            ],
        )
