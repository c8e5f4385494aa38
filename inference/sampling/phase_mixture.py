"""Gibbs sampling of the mixture of wrapped normals.

Given each bin's source and its turns, the model is a linear regression with conjugate priors.
"""

from collections.abc import Mapping

import numpy as np

from sepzoo.inference.arrays import Array, Params
from sepzoo.inference.kernels.wrapped import draw_errors
from sepzoo.inference.mixing.phase_mixture import Errors, PhaseMixture
from sepzoo.inference.phase.masks import masked_images, one_hot
from sepzoo.inference.problem import Fit, Labelled
from sepzoo.inference.sampling import SAMPLERS, Rates, Sampler

_ENDS = (0.05, 0.95)


@SAMPLERS.register("phase-mixture")
class PhaseMixtureSampler(Sampler):
    model: PhaseMixture

    def sweep(self, params: Params, statistics: Errors, rng: np.random.Generator) -> tuple[Params, Rates]:
        model, variance = self.model, params["phase_variance"]
        owner = (statistics.masks[:-1].cumsum(axis=0) < rng.random(model.weight.shape)).sum(axis=0)
        masks, curves = one_hot(owner, self.data.n_sources), model.spatial.curves(params)
        sums = draw_errors(model.phase, model.weight, curves, variance, owner, rng)
        errors = Errors.of(masks, model.weight, *sums)
        params = params | model.spatial.draw(errors.on(curves, variance), rng)
        square, prior = errors.square_after(model.spatial.curves(params) - curves), model.variance_prior
        shape = masks.sum(axis=2) * model.sizes["pair"] / 2 - prior.power - 1
        return params | {
            "phase_variance": (prior.tau + square / 2) / rng.standard_gamma(shape),
            "proportion": model.proportion_prior.draw_given(masks.sum(model.shared_axes), rng),
        }, {}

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
