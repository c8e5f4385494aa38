"""Clustering of phase differences: the cost is sum weight min(threshold^2, min_j distance_j) / 2.

A distance is the mean over the pairs of the squared error from a source's curves. With `level-delay` the
error is not wrapped and the squared error of the level is added, which is k-means on level and delay.
"""

from collections.abc import Callable

import numpy as np

from sepzoo.inference.arrays import TINY, Array, Params
from sepzoo.inference.mixing import MODELS, Model
from sepzoo.inference.mixing.sparse import responsibilities
from sepzoo.inference.phase.curves import Pull, build_curves, guessed_masks
from sepzoo.inference.phase.features import level_differences, magnitude_weights, phase_differences, wrap
from sepzoo.inference.phase.masks import masked_images, one_hot
from sepzoo.inference.priors import Variable
from sepzoo.inference.problem import Guess, Observation
from sepzoo.specs.spec import Spec


@MODELS.register("nearest")
class Nearest(Model):
    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.spatial = build_curves(spec.spatial, data)
        self.adopt(self.spatial)
        self.phase = phase_differences(data.x)
        self.weight = magnitude_weights(data, self.options.magnitude_exponent)
        self.cap = (self.options.threshold or np.inf) ** 2
        self.level = level_differences(data.x) if spec.spatial.kind == "level-delay" else None
        if self.level is not None:
            self.variables["level"] = Variable(("source", "pair"), "real")

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        masks = guessed_masks(self.data, guess, rng)
        return self.spatial.initial(Guess(masks, None, guess.azimuths_deg, guess.delays), rng) | self._levels(
            masks * self.weight
        )

    def _levels(self, weights: Array) -> Params:
        if self.level is None:
            return {}
        sums = np.einsum("jft,fpt->jp", weights, self.level)
        return {"level": sums / (weights.sum(axis=(1, 2))[:, None] + TINY)}

    def _errors(self, curve: Array) -> Array:
        errors = self.phase - curve[..., None]
        return wrap(errors) if self.level is None else errors

    def _distances(self, params: Params) -> Array:
        """(source, frequency, frame)."""
        squares = np.array([_sum_squares(self._errors(curve)) for curve in self.spatial.curves(params)])
        if self.level is not None:
            squares += [_sum_squares(self.level - level[:, None]) for level in params["level"]]
        return np.divide(squares, self.sizes["pair"])

    def assess(self, params: Params) -> tuple[float, Array]:
        distances = self._distances(params)
        least = distances.min(axis=0)
        weights = one_hot(distances.argmin(axis=0), len(distances)) * (self.weight * (least < self.cap))
        return -float(np.vdot(self.weight, np.minimum(least, self.cap))) / 2, weights

    def improve(self, params: Params, statistics: Array) -> Params:
        weights, curves = statistics / self.sizes["pair"], self.spatial.curves(params)
        mass = np.broadcast_to(weights.sum(axis=2, keepdims=True), curves.shape)
        pull = np.array(
            [(self._errors(curve) @ own[..., None])[..., 0] for curve, own in zip(curves, weights)]
        )
        return self.spatial.fit(params, Pull(curves + pull / (mass + TINY), mass)) | self._levels(weights)

    def masks(self, params: Params) -> Array:
        """Responsibilities of normal clusters whose variance is the weighted mean distance."""
        distances = self._distances(params)
        variance = np.mean(self.weight * np.minimum(distances.min(axis=0), self.cap)) + TINY
        return responsibilities(distances * (-self.sizes["pair"] / (2 * variance)))[0]

    def images(self, params: Params) -> Callable[[int], Array]:
        return masked_images(self.data, self.masks(params), self.options.output)


def _sum_squares(errors: Array) -> Array:
    return np.einsum("fpt,fpt->ft", errors, errors)
