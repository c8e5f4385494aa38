"""Additive mixing, and its Markov chain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sepzoo.inference.backgrounds import build_background
from sepzoo.inference.core.arrays import Array, Params, complexes, shares, trace
from sepzoo.inference.core.evidence import Evidence, Latent
from sepzoo.inference.core.likelihood import Likelihood, Summed
from sepzoo.inference.core.precision import DensePrecision, Precision
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.core.variable import Rates
from sepzoo.inference.kernels import additive as kernels
from sepzoo.inference.kernels import single
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.kernels.images import draw_images
from sepzoo.inference.kernels.moments import filtered
from sepzoo.inference.mixing import MODELS, Model
from sepzoo.inference.mixing import _scales as scales
from sepzoo.inference.mixing._gaps import Gaps
from sepzoo.inference.mixing._hamiltonian import HamiltonianMoves
from sepzoo.inference.mixing._hopping import BasinHopping
from sepzoo.inference.mixing._noise import Noise
from sepzoo.inference.mixing._transition import TRANSITIONS, BlockTransition
from sepzoo.inference.sources._gated import build_gated
from sepzoo.inference.spatial import build_spatial, scatter_of, whitened_power
from sepzoo.inference.starts._presence import beside_background
from sepzoo.specs.base import narrowed
from sepzoo.specs.blocks.engines.gibbs import Gibbs
from sepzoo.specs.blocks.mixing._noise import Noisy
from sepzoo.specs.errors import InputError
from sepzoo.specs.spec import Spec


class Passes:
    """The passes over the data, for sources that stand still. They are those of `kernels.additive`."""

    def source_statistics(self, model: kernels.Mixture) -> tuple[Array, Array, Array]:
        return kernels.source_statistics(model)

    def spatial_statistics(
        self, model: kernels.Mixture, weights: Array, *, of_sources: bool
    ) -> tuple[Array, Array]:
        """With `of_sources`, each weight is a source's, and the sums are for that source's covariance."""
        return kernels.spatial_statistics(model, weights)

    def solve(self, model: kernels.Mixture) -> tuple[Array, Array]:
        return kernels.solve(model)

    def image(self, model: kernels.Mixture, solved: Array, j: int) -> Array:
        """v_j R_j y."""
        image = filtered(solved, model[2][j])
        image *= model[1][j][:, None]
        return image


@dataclass(frozen=True, eq=False)
class _SinglePasses(Passes):
    """The two passes of every iteration, in single precision."""

    whitened: single.Whitened

    def source_statistics(self, model: kernels.Mixture) -> tuple[Array, Array, Array]:
        return single.source_statistics(self.whitened, model)

    def spatial_statistics(
        self, model: kernels.Mixture, weights: Array, *, of_sources: bool
    ) -> tuple[Array, Array]:
        return single.spatial_statistics(self.whitened, model, weights)


@dataclass
class _Moments:
    mixture: kernels.Mixture
    variance: Array
    noise: Array
    noise_shape: Array
    completes_data: bool
    passes: Passes
    of_sources: bool = True

    def weighted(self, weights: Array) -> tuple[Array, Array]:
        return self.passes.spatial_statistics(self.mixture, weights, of_sources=self.of_sources)

    def with_covariance(self, covariance: Array) -> "_Moments":
        x, variance, old, stationary = self.mixture
        new = complexes(np.concatenate([covariance, old[len(covariance) :]]))
        return replace(self, mixture=(x, variance, new, stationary))


@dataclass(frozen=True, eq=False)
class _WithBackground(Evidence):
    """The evidence on the sources, and that on the background which the same pass gave."""

    background: Evidence | None = None


def wiener_images(mixture: kernels.Mixture, passes: Passes | None = None) -> Callable[[int], Array]:
    """A function from j to v_j R_j Y^-1 x."""
    passes = passes or Passes()
    return partial(passes.image, mixture, passes.solve(mixture)[0])


def precision_of(mixture: kernels.Mixture) -> Precision:
    """Y^-1 in each bin."""
    _, variance, covariance, stationary = mixture

    def within(band: slice) -> Array:
        total = np.einsum("jft,jfmn->ftmn", variance[:, band], covariance[:, band], optimize=True)
        return invert(total + stationary[band, None])[0]

    return DensePrecision(within)


@MODELS.register("additive")
class Additive(Model):
    r"""Every source is present in every bin, so their covariances add.

    If `noise = "none"`:

    $$
    x_{ft} \sim \mathcal{CN}(0, Y_{ft}), \quad Y_{ft} = \sum_j v_{jft} \, R_{jf} + \epsilon I
    $$

    Otherwise:

    $$
    x_{ft} \sim \mathcal{CN}(0, Y_{ft}), \quad
        Y_{ft} = \sum_j v_{jft} \, R_{jf} + (\sigma_f^2 + \epsilon) \, N_f
    $$

    A source's image is its posterior mean $v_{jft} R_{jf} Y_{ft}^{-1} x_{ft}$, which is the multichannel
    Wiener filter. The covariance of a `[background]` is one more term of $Y_{ft}$.

    - $\sigma_f^2$: `noise` (frequency)
    - $N_f$: the noise's coherence, which is $I$ for white noise and $\Gamma_f$ for diffuse noise
    - $\epsilon$: `floor`

    Reference: Ozerov and Kameoka 2018, equation 1.4.
    """

    options: Noisy

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.source, self.spatial = build_gated(spec.source, data), build_spatial(spec.spatial, data)
        self.noise = Noise(self.options, data)
        self.adopt(self.source, self.spatial, self.noise)
        self.background = build_background(spec, data)
        if self.background:
            self.adopt(self.background)
        self.has_residual = bool(self.noise.variables or self.background)
        self.gaps = None if data.missing is None or spec.inference.samples else Gaps(data, data.missing)

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        guess = beside_background(guess, self.data) if self.background else guess
        params = self.spatial.initial(guess, rng) | self.source.initial(guess.powers(self.data), rng)
        return (
            params | self.noise.initial() | (self.background.initial(guess, rng) if self.background else {})
        )

    def mixture(self, params: Params) -> kernels.Mixture:
        """The arrays that the kernels take."""
        return self.mixture_of(params, self.source.variance(params), self.spatial.covariance(params))

    def mixture_for_passes(self, params: Params) -> kernels.Mixture:
        """The same for `passes`, which may take the variances in single precision."""
        if self.background or self.gaps or not isinstance(self.passes(params), _SinglePasses):
            return self.mixture(params)
        parts = self.spatial.covariance(params), self.noise.covariance(params)
        return self.data.x, self.source.variance_for_passes(params), *parts

    def mixture_of(self, params: Params, variance: Array, covariance: Array) -> kernels.Mixture:
        """The sources' components, then any background's, and then those of any gaps."""
        if self.background:
            variance = np.concatenate([variance, self.background.variance(params)])
            covariance = np.concatenate([covariance, self.background.covariance(params)])
        mixture = kernels.mixture(self.data.x, variance, covariance, self.noise.covariance(params))
        return self.gaps.added_to(mixture) if self.gaps else mixture

    def passes(self, params: Params) -> Passes:
        return _SinglePasses(self.data.whitened) if self.data.is_single else Passes()

    def assess(self, params: Params) -> tuple[float, Evidence]:
        mixture = self.mixture_for_passes(params)
        power, slope, log_likelihood = self.passes(params).source_statistics(mixture)
        count = self.data.n_sources
        besides = Evidence(power[count : count + 1], slope[count : count + 1]) if self.background else None
        power, slope = power[:count], slope[:count]
        if self.spec.inference.completes_data:
            variance, rank = mixture[1][: len(power)], self.spatial.rank
            power += variance * np.maximum(rank - variance * slope, 0)  # the posterior variance of the source
            return float(log_likelihood.sum()), Evidence(power, count=self.count(power))
        return float(log_likelihood.sum()), _WithBackground(power, slope, background=besides)

    def count(self, power: Array) -> Array | float:
        """The dimension of each source's signal, as the count of an evidence that has `power`."""
        rank = self.spatial.rank
        return rank * np.ones_like(power) if isinstance(rank, np.ndarray) else float(rank)

    def improve(self, params: Params, statistics: Evidence) -> Params:
        params = params | self.source.update(params, statistics)
        besides = statistics.background if isinstance(statistics, _WithBackground) else None
        if self.background and besides:  # the bound of MM holds for all variances at once
            params |= self.background.update_variance(params, besides)
        if self.spatial.variables and not self.spatial.is_given:
            params = self.improved_spatial(params)
        if self.noise.variables:
            params |= self._improved_noise(params, self.moments(params))
        return self.with_improved_background(params, self.moments, has_variance=besides is not None)

    def improved_spatial(self, params: Params) -> Params:
        return params | self.spatial.update(params, self.moments(params))

    def with_improved_background(
        self, params: Params, moments: Callable[[Params], _Moments], *, has_variance: bool = False
    ) -> Params:
        """`params` after steps of MM for the background: for its variance, unless it `has_variance`."""
        if not self.background:
            return params
        own = slice(self.data.n_sources, self.data.n_sources + 1)
        if not has_variance:
            power, slope, _ = self.passes(params).source_statistics(moments(params).mixture)
            params = params | self.background.update_variance(params, Evidence(power[own], slope[own]))
        whole = moments(params)
        alone = replace(whole, variance=whole.mixture[1][own], completes_data=False, of_sources=False)
        return params | self.background.update_covariance(params, alone)

    def moments(self, params: Params) -> _Moments:
        mixture, noise = self.mixture_for_passes(params), self.noise
        variance = mixture[1][: self.data.n_sources]
        engine = self.spec.inference  # a sampler climbs by the step of EM here, which costs less
        completes = engine.completes_data or engine.samples
        return _Moments(
            mixture, variance, noise.level(params), noise.coherence, completes, self.passes(params)
        )

    def _improved_noise(self, params: Params, moments: _Moments) -> Params:
        sums = replace(moments, of_sources=False).weighted(np.ones((1, *self.data.power.shape)))
        observed, expected = (trace(part[0] @ moments.noise_shape) for part in sums)
        if moments.completes_data:
            growth = 1 + moments.noise * (observed - expected) / self.data.x[0].size
            return self.noise.update(params, moments.noise * growth)
        return self.noise.update(params, moments.noise * np.sqrt(observed / expected), expected)

    def likelihood(self, params: Params) -> Likelihood:
        return Summed(*self.mixture(params)[1:])

    def precision(self, params: Params) -> Precision:
        return precision_of(self.mixture(params))

    def expected_error(self, params: Params) -> Array:
        """The mean over bins and channels of the diagonal of v R - v^2 R Y^-1 R."""
        mixture, count = self.mixture(params), self.data.n_sources
        variance, covariance = mixture[1][:count], mixture[2][:count]
        inverses = self.passes(params).spatial_statistics(mixture, variance**2, of_sources=True)[1]
        explained = np.einsum("jfmn,jfnm->jf", covariance @ inverses, covariance).real
        error = variance.sum(axis=2) * trace(covariance) - explained
        return np.maximum(error, 0).sum(axis=1) / self.data.x.size

    def images(self, params: Params) -> Callable[[int], Array]:
        return wiener_images(self.mixture(params), self.passes(params))


class _SummedOut:
    """The likelihood of the covariances, at the variances and the noise of `mixture`."""

    def __init__(self, mixture: kernels.Mixture, n_sources: int) -> None:
        self.x, self.variances, covariance, self.stationary = mixture
        self.variance, self.others = self.variances[:n_sources], covariance[n_sources:]
        self.count = shares(self.variances)[:n_sources].sum(axis=2)

    def _at(self, covariance: Array) -> kernels.Mixture:
        return kernels.mixture(
            self.x, self.variances, np.concatenate([covariance, self.others]), self.stationary
        )

    def log_terms(self, covariance: Array) -> Array:
        return kernels.solve(self._at(covariance))[1].sum(axis=1)

    def gradient(self, covariance: Array) -> tuple[Array, Array]:
        return kernels.spatial_statistics(self._at(covariance), self.variance)


@TRANSITIONS.register("additive")
class AdditiveTransition(BlockTransition):
    """A sweep draws the sources' images, and then each block given them."""

    model: Additive
    tradable: Sequence[scales.Pair] = (*scales.WITHIN_BLOCKS, *scales.BETWEEN_BLOCKS)

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.exact = not self.approximate
        self.options = narrowed(spec.inference, Gibbs)
        if self.options.hops and (data.given or data.problem.known.turns):
            raise InputError("A hop holds no variable and no turn. Set inference.hops=0.")
        if self.options.hamiltonian and (data.given or data.problem.known.turns):
            raise InputError("Hamiltonian moves hold no variable and no turn. Set inference.hamiltonian=0.")

    def hop(self, params: Params, memory: Params, rng: np.random.Generator) -> tuple[Params, Params]:
        if memory.get("unbeaten", 0) >= self.options.hops:
            return params, memory
        return BasinHopping(self.model, self.pairs, rng).hop(params, memory)

    def assess(self, params: Params) -> tuple[float, tuple[kernels.Mixture, Array]]:
        mixture = self.model.mixture(params)
        solved, log_likelihood = self.model.passes(params).solve(mixture)
        tempered = self.likelihood_power * float(log_likelihood.sum())
        return tempered + self.model.log_prior(params), (mixture, solved)

    def sweep(
        self, params: Params, statistics: tuple[kernels.Mixture, Array], rng: np.random.Generator
    ) -> tuple[Params, Rates]:
        if not self.exact:
            return self._sweep_bound(params, statistics[0], rng)
        if self.options.hamiltonian:
            drawn, rates = HamiltonianMoves(self.model, params, statistics[0][3], self.options, rng).sweep()
            params = params | drawn
            for pair in self.pairs:
                params = scales.draw_scales(self.variables, params, [pair], rng)
            return params, rates
        latent, count = self.latent(params, statistics[0], rng), self.data.n_sources
        background_rates: Rates = {}
        if self.model.background:
            drawn, background_rates = self.model.background.draw(params, latent.images[count:], rng)
            latent = replace(latent, images=latent.images[:count], variance=latent.variance[:count])
            params = params | drawn
        params, rates = (self._sweep_matrix_gig if self.options.matrix_gig else self._sweep_sources)(
            params, latent, rng
        )
        return params, rates | background_rates

    def _sweep_sources(
        self, params: Params, latent: Latent, rng: np.random.Generator
    ) -> tuple[Params, Rates]:
        move = self.spatial.draw_added(params, latent, rng)
        params = params | move.params | self.model.noise.draw(params, move.residual, rng)
        params, rates = self.draw_source(
            params, Evidence(move.power, count=self.model.count(move.power)), rng
        )
        return params, move.rates | rates

    def latent(self, params: Params, mixture: kernels.Mixture, rng: np.random.Generator) -> Latent:
        """A draw of the image of each part of `mixture`, and of the noise."""
        x, noise = mixture[0], self.model.noise
        images = draw_images(mixture, rng, singular=self.spatial.is_singular)
        return Latent(images, mixture[1], x - images.sum(axis=0), noise.level(params), noise.coherence)

    def _evidence(self, params: Params, images: Array) -> Evidence:
        return Evidence(whitened_power(images, self.spatial.covariance(params)), count=float(images.shape[2]))

    def _sweep_matrix_gig(
        self, params: Params, latent: Latent, rng: np.random.Generator
    ) -> tuple[Params, Rates]:
        """The covariances come last, since their move may sum out the images that the others need."""
        params = params | self.model.noise.draw(params, latent.residual, rng)
        params, rates = self.draw_source(params, self._evidence(params, latent.images), rng)
        mixture = _SummedOut(self.model.mixture(params), self.data.n_sources)
        seen = scatter_of(latent.images, mixture.variance)
        drawn, spatial_rates = self.spatial.draw_by_matrix_gig(params, seen, mixture, rng)
        return params | drawn, spatial_rates | rates

    def _sweep_bound(
        self, params: Params, mixture: kernels.Mixture, rng: np.random.Generator
    ) -> tuple[Params, Rates]:
        """The chain of Itakura et al. 2018. What has no bound to be drawn from is drawn exactly."""
        chooses = any(variable.support == "categorical" for variable in self.source.variables.values())
        has_bound = self.spatial.has_bound
        if chooses or not has_bound:
            images = draw_images(mixture, rng)
            if chooses:
                params = params | self.source.draw_states(params, self._evidence(params, images), rng)
            if not has_bound:
                seen = scatter_of(images, self.source.variance(params))
                params = params | self.spatial.draw(params, seen, rng)[0]
        params = self.source.draw_from_bound(params, lambda at: self.model.assess(at)[1], rng)
        if has_bound:
            params = self.spatial.draw_from_bound(params, self._gradient, rng)
        return params, {}

    def _gradient(self, params: Params) -> tuple[Array, Array]:
        mixture = self.model.mixture(params)
        return kernels.spatial_statistics(mixture, mixture[1])

    def estimates(self, params: Params, statistics: tuple[kernels.Mixture, Array]) -> Params:
        (mixture, solved), passes = statistics, self.model.passes(params)
        count = self.data.n_sources if self.model.background else len(mixture[1])
        return {"image": np.array([passes.image(mixture, solved, j) for j in range(count)])}
