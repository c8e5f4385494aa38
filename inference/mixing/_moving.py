"""Additive mixing of sources that move, and its Markov chain."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sepzoo.inference.core.arrays import Array, Params, outer
from sepzoo.inference.core.evidence import Latent
from sepzoo.inference.core.likelihood import Likelihood, Normal, coloured
from sepzoo.inference.core.precision import DensePrecision, Precision
from sepzoo.inference.core.variable import Rates
from sepzoo.inference.kernels import moving as kernels
from sepzoo.inference.kernels.additive import Mixture, mixture
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.mixing.additive import Additive, AdditiveTransition, Passes
from sepzoo.inference.spatial._walk import Walk


@dataclass(frozen=True, eq=False)
class _MovingPasses(Passes):
    phasors: Array

    def source_statistics(self, model: Mixture) -> tuple[Array, Array, Array]:
        return kernels.source_statistics(model, self.phasors)

    def spatial_statistics(self, model: Mixture, weights: Array, *, of_sources: bool) -> tuple[Array, Array]:
        return kernels.spatial_statistics(model, self.phasors, weights, len(weights) * of_sources)

    def solve(self, model: Mixture) -> tuple[Array, Array]:
        return kernels.solve(model, self.phasors)

    def turn(self, j: int) -> Array:
        """The diagonal of component j's D. A component that is no source stands still."""
        return self.phasors[j] if j < len(self.phasors) else np.ones(1)

    def image(self, model: Mixture, solved: Array, j: int) -> Array:
        return self.turn(j) * super().image(model, self.turn(j).conj() * solved, j)

    def draw_parts(self, model: Mixture, rng: np.random.Generator) -> tuple[Array, Array]:
        """A draw of each component's image from its prior, and of their sum with the noise."""
        x, variance, covariance, stationary = model
        parts = [
            self.turn(j) * np.sqrt(variance[j])[:, None] * coloured(covariance[j], x.shape[2], rng)
            for j in range(len(variance))
        ]
        return np.array(parts), sum(parts) + coloured(stationary, x.shape[2], rng)


@dataclass(frozen=True, eq=False)
class _Turned(Normal):
    model: Mixture
    passes: _MovingPasses

    def measure(self, x: Array) -> tuple[Array, Array]:
        solved, log_densities = self.passes.solve(mixture(x, *self.model[1:]))
        return np.einsum("fmt,fmt->ft", x.conj(), solved).real, log_densities

    def draw(self, rng: np.random.Generator) -> Array:
        return self.passes.draw_parts(self.model, rng)[1]


class MovingAdditive(Additive):
    """As `additive`, with each source's covariance turned by the delays that its spatial block gives."""

    spatial: Walk

    def passes(self, params: Params) -> _MovingPasses:
        return _MovingPasses(self.spatial.phasors(params))

    def frame_log_likelihoods(self, params: Params) -> Callable[[Params], Array]:
        """A function from parameters that differ from `params` in the paths alone, to (frame,)."""
        model = self.mixture(params)
        return lambda moved: self.passes(moved).solve(model)[1].sum(axis=0)

    def improved_spatial(self, params: Params) -> Params:
        spatial = self.spatial
        if not spatial.holds(spatial.name):
            frames = self.frame_log_likelihoods(params)
            sums = kernels.delay_statistics(self.mixture(params), spatial.phasors(params), spatial.omega)
            params = params | spatial.improved_path(params, *sums, lambda moved: float(frames(moved).sum()))
        return super().improved_spatial(params | spatial.improved_diffusion(params))

    def likelihood(self, params: Params) -> Likelihood:
        return _Turned(self.mixture(params), self.passes(params))

    def precision(self, params: Params) -> Precision:
        (_, variance, covariance, stationary), phasors = self.mixture(params), self.spatial.phasors(params)

        def within(band: slice) -> Array:
            total = stationary[band, None]
            for j, part in enumerate(covariance[:, band, None]):
                turn = outer(phasors[j, band].swapaxes(1, 2)) if j < len(phasors) else 1
                total = total + variance[j, band, :, None, None] * part * turn
            return invert(np.ascontiguousarray(total))[0]

        return DensePrecision(within)


class MovingTransition(AdditiveTransition):
    """The paths move with the images summed out. The sweep of `additive` follows, without the delays."""

    model: MovingAdditive

    def sweep(
        self, params: Params, statistics: tuple[Mixture, Array], rng: np.random.Generator
    ) -> tuple[Params, Rates]:
        walk = self.model.spatial
        moved, rates = (
            ({}, {})
            if walk.holds(walk.name)
            else walk.draw_path(params, self.model.frame_log_likelihoods(params), rng)
        )
        params, others = super().sweep(params | moved, statistics, rng)
        return params, rates | others

    def latent(self, params: Params, mixture: Mixture, rng: np.random.Generator) -> Latent:
        """A draw from the prior is corrected by the Wiener filter of what it misses (Matheron's rule)."""
        x, passes, noise = mixture[0], self.model.passes(params), self.model.noise
        images, total = passes.draw_parts(mixture, rng)
        solved = passes.solve((x - total, *mixture[1:]))[0]
        images += [passes.image(mixture, solved, j) for j in range(len(images))]
        found = Latent(images, mixture[1], x - images.sum(axis=0), noise.level(params), noise.coherence)
        return replace(
            found, images=np.array([passes.turn(j).conj() * part for j, part in enumerate(images)])
        )
