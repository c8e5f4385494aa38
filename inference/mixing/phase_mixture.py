"""A mixture of wrapped normals whose means are locked to curves.

phase(f, pair, t) ~ sum_j proportion_j prod_pair WN(curve_j(f, pair), variance_j(f) / weight(f, t)).
The weight grows with the bin's magnitude, since noise turns a loud coefficient less than a faint one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sepzoo.inference.arrays import TINY, Array, Params, shares
from sepzoo.inference.kernels import wrapped
from sepzoo.inference.mixing import MODELS, Model
from sepzoo.inference.phase.curves import Pull, build_curves
from sepzoo.inference.phase.features import magnitude_weights, phase_differences
from sepzoo.inference.phase.masks import masked_images
from sepzoo.inference.priors import DirichletPrior, PositivePrior, Variable
from sepzoo.inference.problem import Guess, Observation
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

    def on(self, curves: Array, variance: Array) -> Pull:
        precision = np.broadcast_to((self.mass / variance)[..., None], curves.shape)
        return Pull(curves + self.pull / (self.mass[..., None] + TINY), precision)

    def square_after(self, shift: Array) -> Array:
        """`square` once the curves have moved by `shift`."""
        return np.maximum(
            self.square + np.sum(shift * (self.mass[..., None] * shift - 2 * self.pull), axis=2), 0
        )


@MODELS.register("phase-mixture")
class PhaseMixture(Model):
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
        self.proportion_prior = DirichletPrior.read(self.options.proportion, self.sizes)
        self.variables["proportion"] = Variable(("source", *varying), "simplex", self.proportion_prior)

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        return self.spatial.initial(guess, rng) | {
            "phase_variance": np.full(self.shape("phase_variance"), _FIRST_VARIANCE),
            "proportion": shares(np.ones(self.shape("proportion"))),
        }

    def assess(self, params: Params) -> tuple[float, Errors]:
        log_proportion = np.expand_dims(np.log(params["proportion"]), self.shared_axes)
        log_likelihood, masks, pull, square = wrapped.expect(
            self.phase,
            self.weight,
            self.spatial.curves(params),
            params["phase_variance"],
            np.broadcast_to(log_proportion, (*log_proportion.shape[:2], self.sizes["frame"])),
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
            "proportion": self.proportion_prior.mode(masks.sum(self.shared_axes)),
        }

    def masks(self, params: Params) -> Array:
        return self.assess(params)[1].masks

    def images(self, params: Params) -> Callable[[int], Array]:
        return masked_images(self.data, self.masks(params), self.options.output)
