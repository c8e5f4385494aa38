"""Gibbs sampling under exact convolution: all coefficients at once, then their variances and the noise."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from sepzoo.inference.arrays import Array, Params
from sepzoo.inference.convolution.solver import Descent, energies
from sepzoo.inference.convolution.windows import Regridded
from sepzoo.inference.engines.vem import Vem
from sepzoo.inference.kernels.fourier import mdct
from sepzoo.inference.mixing.convolutive import Convolutive
from sepzoo.inference.problem import Fit, Labelled
from sepzoo.inference.sampling import SAMPLERS, Rates, Sampler
from sepzoo.inference.sampling.sources import draw_source, without_floor
from sepzoo.inference.sources import Evidence, SourceBlock
from sepzoo.inference.sources.constant import Constant
from sepzoo.inference.sources.each import EachSource
from sepzoo.inference.sources.student_t import StudentT
from sepzoo.inference.transforms.mdct import reblock
from sepzoo.specs.blocks import convolution

_TOLERANCE = 1e-4  # of the solver's preconditioned squared residual, in nats
_MOST_STEPS = 5000


def draw_coefficients(
    model: Convolutive, params: Params, misfit: Array, rng: np.random.Generator
) -> Array | None:
    """A move of the coefficients s that leaves their Gaussian conditional as it is; None if it is refused.

    It is the reversible-jump perturbation-optimisation of Gilavert, Moussaoui and Idier (2015). With Q the
    precision, z = Q s + a draw from N(Q mean, Q), and u a solution of Q u = z that depends on z alone, it
    proposes u - s. That is an independent draw if u is exact, and the test removes the bias if it is not.
    """
    old, weights, variance = params["mdct"], model.weights(params), model.source.variance(params)
    noise = rng.normal(size=model.data.problem.samples.shape) / np.sqrt(weights)
    target = 2 * model.recording - misfit + model.operator.blocks(noise)
    centre = old + rng.normal(0, np.sqrt(variance))
    descent = Descent(model.operator, weights, 1 / variance, -centre, target)
    for step in range(_MOST_STEPS + 1):
        if descent.measure() < _TOLERANCE or step == _MOST_STEPS:
            break
        descent.move()
    new = descent.offset + centre - old
    return new if rng.exponential() > np.vdot(descent.slope, old - new) else None


def draw_variances(
    block: SourceBlock, params: Params, evidence: Evidence, rng: np.random.Generator
) -> Params:
    """The block's own variables, after an exact move."""
    if isinstance(block, EachSource):
        return block.joined(
            draw_variances(member, own, evidence.of(slice(j, j + 1)), rng)
            for j, (member, own) in enumerate(block.split(params))
        )
    if isinstance(block, Regridded):
        return draw_variances(block.inner, params, block.own(evidence), rng)
    if isinstance(block, StudentT):
        tail = block.prior.draw_given(evidence.given(block.scale.variance(params)), rng)
        return draw_variances(block.scale, params, evidence.given(np.exp(tail)), rng) | {"log_tail": tail}
    if isinstance(block, Constant):
        pooled = evidence.pooled(2).pooled(1)
        return {"level": block.prior.draw_given(pooled.power, 0.0, pooled.count, rng).ravel()}
    drawn = draw_source(block, params, evidence, rng)[0]
    return {name: drawn[name] for name in block.variables}


@SAMPLERS.register("convolutive")
class ConvolutiveSampler(Sampler):
    model: Convolutive
    exchangeable = False

    @cached_property
    def _variational(self) -> Vem:
        return Vem(self.spec.model_copy(update={"inference": convolution.Vem()}), self.data)

    def climb(self, params: Params) -> Params:
        return self._variational.step(self._variational.state_at(params), np.random.default_rng(0)).params

    def sweep(self, params: Params, statistics: Array, rng: np.random.Generator) -> tuple[Params, Rates]:
        model = self.model
        if (drawn := draw_coefficients(model, params, statistics, rng)) is not None:
            params, statistics = params | {"mdct": drawn}, model.misfit(drawn)
        params = params | draw_variances(
            model.source, params, Evidence(params["mdct"] ** 2 / 2, count=0.5), rng
        )
        noise = without_floor(model.noise_evidence(energies(statistics)), params["noise_variance"], rng)
        params["noise_variance"] = model.noise_prior.draw_given(noise.power, 0.0, noise.count, rng)
        return params, {"mdct": float(drawn is not None)}

    def estimates(self, params: Params, statistics: Array) -> Params:
        return {"mdct": params["mdct"]}

    def power(self, estimates: Params) -> Array:
        """On the longest window's grid, whatever the source's own."""
        transform = self.model.transform
        return mdct(reblock(transform.expand(estimates["mdct"]), transform.hop)) ** 2

    def conclude(self, means: Params, draws: Mapping[str, Labelled]) -> Fit:
        return Fit(image=self.model.images(means), has_residual=True, dry=self.model.dry(means))
