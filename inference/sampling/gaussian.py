"""Samplers of a source block times a spatial block, under additive and under sparse mixing.

Both first draw what makes each source directly observed: its image, or the bins that it owns. The blocks are
then drawn as if there were no mixing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sepzoo.inference.arrays import Array, Params
from sepzoo.inference.kernels import additive
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.kernels.images import draw_images
from sepzoo.inference.kernels.moments import quadratic_forms, scatter
from sepzoo.inference.problem import Fit, Guess, Labelled, Observation
from sepzoo.inference.sampling import SAMPLERS, Rates, Sampler, scales
from sepzoo.inference.sampling.sources import draw_choices, draw_source, draw_source_from_bound
from sepzoo.inference.sampling.spatial import HAVE_A_BOUND, draw_spatial, draw_spatial_from_bound
from sepzoo.inference.sources import Evidence
from sepzoo.inference.spatial import Scatter
from sepzoo.inference.spatial.directions import DirectionGrid
from sepzoo.specs.spec import Spec


class _Blocks(Sampler):
    tradable: Sequence[scales.Pair]

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.source, self.spatial = self.model.source, self.model.spatial
        self.pairs = [pair for pair in self.tradable if {*pair} <= self.variables.keys()]
        self.grid = self.spatial.grid if isinstance(self.spatial, DirectionGrid) else None
        if self.grid is not None and len(azimuths := np.unique(self.grid.azimuth_deg.round(6))) > 1:
            self.azimuth_step_deg = float(np.median(np.diff(azimuths)))

    @property
    def coords(self) -> dict[str, Array]:
        if self.grid is None or len(set(self.grid.azimuth_deg)) < len(self.grid):
            return {}
        return {"direction": self.grid.azimuth_deg}

    def summaries(self, params: Params, power: Array) -> dict[str, Labelled]:
        found = super().summaries(params, power)
        if self.grid is not None:
            found["azimuth_deg"] = Labelled(("source",), self.spatial.azimuths(params))
        return found

    def canonical(self, params: Params) -> Params:
        """Scales are fixed, and each source's bases put in order of their spectral centroid."""
        params = scales.fix_scales(self.variables, params, self.pairs)
        if "basis" not in params or not self.options.store:
            return params
        basis = params["basis"]
        order = np.argsort(self.data.frequencies @ basis / basis.sum(axis=1), axis=1)
        params |= {
            "basis": np.take_along_axis(basis, order[:, None], axis=2),
            "activation": np.take_along_axis(params["activation"], order[..., None], axis=1),
        }
        if "basis_choice" in params:
            params["basis_proportion"] = np.take_along_axis(params["basis_proportion"], order.T[..., None], 0)
            params["basis_choice"] = np.take_along_axis(order.argsort()[:, None], params["basis_choice"], 2)
        return params

    def _with_constants(self, fit: Fit) -> Fit:
        if self.grid is not None:
            fit.groups["constant_data"] = {
                f"direction_{name}": Labelled(("direction",), values)
                for name, values in vars(self.grid).items()
            }
        return fit


@SAMPLERS.register("additive")
class Additive(_Blocks):
    tradable = (*scales.WITHIN_BLOCKS, *scales.BETWEEN_BLOCKS)

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.exact = not self.options.approximate

    def assess(self, params: Params) -> tuple[float, tuple[additive.Mixture, Array]]:
        mixture = self.model.mixture(params)
        solved, log_likelihood = additive.solve(mixture)
        return float(log_likelihood.sum()) + self.model.log_prior(params), (mixture, solved)

    def sweep(self, params: Params, statistics: Any, rng: np.random.Generator) -> tuple[Params, Rates]:
        if not self.exact:
            return self._sweep_bound(params, statistics[0], rng)
        images = draw_images(statistics[0], rng)
        params, spatial_rates = draw_spatial(self.spatial, params, self._scatter(params, images), rng)
        params, rates = draw_source(self.source, params, self._evidence(params, images), rng)
        return scales.draw_scales(self.variables, params, self.pairs, rng), spatial_rates | rates

    def _scatter(self, params: Params, images: Array) -> Scatter:
        precision = 1 / self.source.variance(params)
        matrix = np.concatenate([scatter(image, weight[None]) for image, weight in zip(images, precision)])
        return Scatter(matrix, np.full(matrix.shape[:2], float(images.shape[-1])))

    def _evidence(self, params: Params, images: Array) -> Evidence:
        inverses = invert(self.spatial.covariance(params))[0]
        power = np.concatenate([quadratic_forms(image, part[None]) for image, part in zip(images, inverses)])
        return Evidence(power, count=float(images.shape[2]))

    def _sweep_bound(
        self, params: Params, mixture: additive.Mixture, rng: np.random.Generator
    ) -> tuple[Params, Rates]:
        """The chain of Itakura et al. 2018. What has no bound to be drawn from is drawn exactly."""
        chooses, has_bound = "basis_choice" in params, self.spec.spatial.kind in HAVE_A_BOUND
        if chooses or not has_bound:
            images = draw_images(mixture, rng)
            if chooses:
                params = draw_choices(self.source, params, self._evidence(params, images), rng)
            if not has_bound:
                params = draw_spatial(self.spatial, params, self._scatter(params, images), rng)[0]
        params = draw_source_from_bound(self.source, params, lambda at: self.model.assess(at)[1], rng)
        if has_bound:
            params = draw_spatial_from_bound(self.spatial, params, self._gradient, rng)
        return params, {}

    def _gradient(self, params: Params) -> tuple[Array, Array]:
        mixture = self.model.mixture(params)
        return additive.spatial_statistics(mixture, mixture[1])

    def estimates(self, params: Params, statistics: Any) -> Params:
        (_, variance, covariance, _), solved = statistics
        images = covariance @ solved
        images *= variance[:, :, None]
        return {"image": images}

    def conclude(self, means: Params, draws: Any) -> Fit:
        return self._with_constants(super().conclude(means, draws))


@SAMPLERS.register("sparse")
class Sparse(_Blocks):
    """The owner of each bin is summed out of the log density, and drawn afresh in every sweep."""

    tradable = scales.WITHIN_BLOCKS  # the floor is added to the variance, which pins its scale

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.exact = not (self.options.approximate and spec.source.kind == "nmf")  # the others are conjugate

    def start(self, guess: Guess, rng: np.random.Generator) -> Params:
        """Each variance begins at its source's own power, so that the first sweeps keep the guess's masks."""
        spectra = self.source.initial(guess.powers(self.data), rng)
        return self.spatial.initial(guess, rng) | spectra | self.model.proportions.initial()

    def sweep(self, params: Params, statistics: Array, rng: np.random.Generator) -> tuple[Params, Rates]:
        x, floor = self.data.x, self.model.options.floor
        owner = (rng.random(statistics.shape[1:]) > statistics.cumsum(axis=0)[:-1]).sum(axis=0)
        owned = (owner == np.arange(len(statistics))[:, None, None]).astype(float)
        prior = self.model.proportions.prior
        params = params | {"proportion": prior.draw_given(owned.sum(self.model.shared_axes), rng)}
        seen = Scatter(scatter(x, owned / (self.source.variance(params) + floor)), owned.sum(axis=2))
        params, spatial_rates = draw_spatial(self.spatial, params, seen, rng)
        distance = quadratic_forms(x, invert(self.spatial.covariance(params))[0])
        evidence = Evidence(owned * distance, count=owned * x.shape[1], floor=floor)
        if not self.exact:
            return draw_source_from_bound(self.source, params, lambda _: evidence, rng), spatial_rates
        params, rates = draw_source(self.source, params, evidence, rng)
        return scales.draw_scales(self.variables, params, self.pairs, rng), spatial_rates | rates

    def estimates(self, params: Params, statistics: Array) -> Params:
        return {"mask": statistics}

    def power(self, estimates: Params) -> Array:
        return estimates["mask"] * self.data.power

    def conclude(self, means: Params, draws: Any) -> Fit:
        return self._with_constants(Fit(image=lambda j: means["mask"][j][:, None] * self.data.x))
