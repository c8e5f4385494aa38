"""Basin hopping (Wales and Doye 1997) for full-rank NMF: disturb the factors, climb, and compare.

With few bases the posterior has modes that lie thousands of nats apart, which no exact move crosses. So each
chain looks for the highest mode by itself, and shares nothing with the others. Their agreement then still
says something.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, Params, trace, unit_trace
from sepzoo.inference.core.evidence import Evidence
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.kernels.additive import Mixture, solve
from sepzoo.inference.kernels.momentum import covariance_ahead, positive_ahead
from sepzoo.inference.kernels.triangles import wishart_terms
from sepzoo.inference.mixing import _scales as scales
from sepzoo.inference.priors._positive import PositivePrior
from sepzoo.inference.priors.inverse_wishart import WishartPrior
from sepzoo.inference.sources.nmf import factor_step

_ROUND, _MOMENTUM = 8, 0.8  # steps of a climb between trades of scale
_TEMPERATURE = 0.75  # nats, over the root of the number of bins
_HOPELESS = 10  # temperatures, by which a short climb may fall short and still be finished
_RESTART = 35  # hops in vain, after which the search sets out afresh
_MARGIN = 3.0  # nats, by which a mode must be higher for the chain to go there
_AHEAD = ("basis", positive_ahead), ("activation", positive_ahead), ("covariance", covariance_ahead)


class FullRankNmf(Protocol):
    """What the search needs of the additive model."""

    @property
    def data(self) -> Observation: ...
    @property
    def variables(self) -> scales.Variables: ...
    def initial(self, guess: Guess, rng: np.random.Generator) -> Params: ...
    def prior_bound(self, name: str, params: Params) -> PositivePrior: ...
    def mixture(self, params: Params) -> Mixture: ...
    def assess(self, params: Params) -> tuple[float, Evidence]: ...
    def improved_spatial(self, params: Params) -> Params: ...


class BasinHopping:
    """A height is a log density of the logarithms of the factors, whose modes keep away from zero."""

    def __init__(self, model: FullRankNmf, pairs: Sequence[scales.Pair], rng: np.random.Generator) -> None:
        self.model, self.pairs, self.rng = model, pairs, rng
        self.power = model.data.power + TINY
        self.temperature = _TEMPERATURE * np.sqrt(self.power.size)

    def hop(self, params: Params, memory: Params) -> tuple[Params, Params]:
        """The chain's next place, which is `params` unless a higher mode turned up, and the next `memory`.

        That is empty at first. It then holds the search's own place, the `record` height, and the number of
        hops that it has stood `unbeaten`.
        """
        if not memory:
            place = self._climbed(params, 6)
            return place, place | {"record": np.array(self._height(place)), "unbeaten": np.array(0)}
        place = {name: memory[name] for name in params}
        if (memory["unbeaten"] + 1) % _RESTART == 0:
            place = self._climbed(place | self.model.initial(Guess(), self.rng), 3)
        height, found = self._height(place), self._climbed(self._disturbed(place), 2)
        if self._height(found) > height - _HOPELESS * self.temperature:
            found = self._climbed(self._with_better_frequencies(found), 3)
        reached, memory = self._height(found), memory | {"unbeaten": memory["unbeaten"] + 1}
        if reached > memory["record"] + _MARGIN:
            params, memory = found, memory | {"record": np.array(reached), "unbeaten": np.array(0)}
        is_taken = reached > height - self.temperature * self.rng.standard_exponential()
        return params, memory | (found if is_taken else place)

    def _prior(self, name: str, params: Params) -> PositivePrior:
        prior = self.model.prior_bound(name, params)
        return replace(prior, power=prior.power + 1)

    def _heights(self, params: Params) -> Array:
        """Each frequency's part of the height."""
        wishart = self.model.variables["covariance"].prior
        assert isinstance(wishart, WishartPrior) and wishart.scale is not None
        log_det, spread = wishart_terms(params["covariance"], wishart.scale)
        own = self._prior("basis", params).log_kernel(params["basis"]).sum(axis=2)
        prior = (own - wishart.dof * log_det - spread).sum(axis=0)
        return prior + solve(self.model.mixture(params))[1].sum(axis=1)

    def _height(self, params: Params) -> float:
        shared = self._prior("activation", params).log_kernel(params["activation"]).sum()
        return float(self._heights(params).sum() + shared)

    def _step(self, params: Params, *, holds_frames: bool) -> Params:
        priors = self._prior("basis", params), self._prior("activation", params)
        evidence = self.model.assess(params)[1]
        basis, activation = factor_step(evidence, params["basis"], params["activation"], *priors)
        moved = {"basis": basis} if holds_frames else {"basis": basis, "activation": activation}
        return self.model.improved_spatial(params | moved)

    def _climbed(self, params: Params, rounds: int, *, holds_frames: bool = False) -> Params:
        pairs = [pair for pair in self.pairs if not (holds_frames and "activation" in pair)]
        for _ in range(rounds):
            ahead = params = scales.best_scales(self.model.variables, params, pairs)
            for _ in range(_ROUND):
                old, params = params, self._step(ahead, holds_frames=holds_frames)
                ahead = params | {name: onward(old[name], params[name], _MOMENTUM) for name, onward in _AHEAD}
        return scales.best_scales(self.model.variables, params, pairs)

    def _with_better_frequencies(self, params: Params) -> Params:
        """Given the activations, every frequency tries another start, and keeps the better end."""
        basis, covariance, rng = params["basis"], params["covariance"], self.rng
        bins, way = basis.shape[1], rng.integers(3)
        if way == 0:
            covariance = np.roll(covariance, rng.integers(1, max(len(basis), 2)), axis=0)
        elif way == 1:
            near = np.clip(np.arange(bins) + rng.choice([-2, -1, 1, 2], bins), 0, bins - 1)
            basis, covariance = basis.take(near, axis=1), covariance.take(near, axis=1)
        else:
            level = self.power.mean(axis=1, keepdims=True) / params["activation"].mean(axis=2)[:, None]
            basis = level * rng.uniform(0.03, 1, basis.shape) ** 4
            covariance = np.tile(unit_trace(unit_trace(covariance).sum(axis=0)), (len(basis), 1, 1, 1))
        other = self._climbed(params | {"basis": basis, "covariance": covariance}, 2, holds_frames=True)
        wins = (self._heights(other) > self._heights(params))[:, None]
        return params | {
            "basis": np.where(wins, other["basis"], params["basis"]),
            "covariance": np.where(wins[..., None], other["covariance"], params["covariance"]),
        }

    def _disturbed(self, params: Params) -> Params:
        """Two parts trade places, or one follows a band, or they trade a stretch, or all are shaken."""
        rng, (count, bins, _), frames = self.rng, params["basis"].shape, self.power.shape[1]
        gains = trace(params["covariance"])[..., None] / params["covariance"].shape[-1]
        spectra = (params["basis"] * gains).swapaxes(1, 2).reshape(-1, bins)
        level = np.exp(np.log(spectra).mean(axis=1, keepdims=True))
        spectra, courses = spectra / level, params["activation"].reshape(-1, frames) * level
        order, way = rng.permutation(len(courses)), rng.integers(4)
        if way == 0:
            spectra, courses = spectra[order], courses[order]
        elif way == 1:
            low, width = (bins * rng.random(2) ** 2 / [1, 3]).astype(int)
            courses[order[0]] = course = self.power[low : low + width + 1].mean(axis=0)
            spectra[order[0]] = np.exp(np.log(self.power / course).mean(axis=1))
        elif way == 2:
            middle, reach = rng.integers(frames), rng.integers(1, frames // 6 + 2)
            stretch = slice(max(middle - reach, 0), middle + reach)
            courses[:, stretch] = courses[order, stretch]
        else:
            spectra, courses = (part * rng.lognormal(0, 2, part.shape) for part in (spectra, courses))
        basis = spectra.reshape(count, -1, bins).swapaxes(1, 2) / gains
        return params | {"basis": basis, "activation": courses.reshape(count, -1, frames)}
