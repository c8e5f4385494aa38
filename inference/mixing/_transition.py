"""Transitions: one sweep of a Markov chain for each way of mixing. The `gibbs` engine runs the chains."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import TINY, Array, Params, mean_power, shares
from sepzoo.inference.core.evidence import Evidence
from sepzoo.inference.core.problem import Fit, Guess, Labelled, Observation
from sepzoo.inference.core.registry import Registry
from sepzoo.inference.core.variable import Rates, Variable
from sepzoo.inference.mixing import LIKELIHOOD_PACKAGES, build_model, fresh_copy
from sepzoo.inference.mixing import _scales as scales
from sepzoo.inference.sources import SourceBlock
from sepzoo.inference.spatial import SpatialBlock
from sepzoo.specs.base import narrowed
from sepzoo.specs.blocks.engines.gibbs import Gibbs
from sepzoo.specs.spec import Spec

TRANSITIONS = Registry[Callable[[Spec, Observation], "Transition"]](*LIKELIHOOD_PACKAGES)
REVERBERANT_TRANSITIONS = Registry[Callable[..., "Transition"]]("sepzoo.inference.reverberation")
"""Each takes the reverberation's table, the spec, and the transition of the spec without that table."""


class Transition(ABC):
    """A Markov chain on the parameters of `spec`. It keeps no state, since all chains share it.

    Only `sweep` must be written. The other methods default to what the spec's `Model` does.
    """

    exact = True
    """False if the chain's stationary law is not the posterior."""
    exchangeable = True
    """False if the sources have labels of their own, as with known filters: then none is ever relabelled."""
    azimuth_step_deg = 0.0
    """The spacing of the grid that azimuths lie on. Intervals cover whole cells."""

    def __init__(self, spec: Spec, data: Observation) -> None:
        self.spec, self.data = spec, data
        self.model = build_model(spec, data)
        self.likelihood_power = spec.inference.likelihood_power

    @property
    def variables(self) -> Mapping[str, Variable]:
        return self.model.variables

    @property
    def coords(self) -> dict[str, Array]:
        """Coordinates of the sampler's own dims."""
        return {}

    def hearing(self, data: Observation) -> Self:
        """This chain on other coefficients, as in `Model.hearing`."""
        clone = fresh_copy(self)
        clone.data, clone.model = data, self.model.hearing(data)
        return clone

    def start(self, guess: Guess, rng: np.random.Generator) -> Params:
        return self.model.initial(guess, rng)

    def climb(self, params: Params) -> Params:
        """One step towards a mode, which shortens the warm-up."""
        return self.model.improve(params, self.model.assess(params)[1])

    def climbed(self, params: Params, steps: int) -> Params:
        for _ in range(steps):
            parallel.check_abandoned()
            params = self.model.holding(self.climb(params))
        return params

    def hop(self, params: Params, memory: Params, rng: np.random.Generator) -> tuple[Params, Params]:
        """A step of the search for a higher mode: `params` or else that mode, and the search's `memory`."""
        return params, memory

    def assess(self, params: Params) -> tuple[float, Any]:
        """The log joint density, and statistics that `sweep` and `estimates` may reuse."""
        log_likelihood, statistics = self.model.assess(params)
        return self.likelihood_power * log_likelihood + self.model.log_prior(params), statistics

    @abstractmethod
    def sweep(self, params: Params, statistics: Any, rng: np.random.Generator) -> tuple[Params, Rates]:
        """The next draw of all but the hyperparameters. It never writes to `params`."""

    def step(self, params: Params, statistics: Any, rng: np.random.Generator) -> tuple[Params, Rates]:
        """A sweep, and then a draw of the hyperparameters."""
        params, rates = self.sweep(params, statistics, rng)
        return self.model.hyper.draw(self.model.holding(params), rng), rates

    def estimates(self, params: Params, statistics: Any) -> Params:
        """What is averaged over the draws, each with the source on its first axis."""
        image = self.model.images(params)
        return {"image": np.array([image(j) for j in range(self.data.n_sources)])}

    def power(self, estimates: Params) -> Array:
        """(source, frequency, frame), on any grid. Labels are matched by it, and summaries made from it."""
        return np.array([mean_power(image) for image in estimates["image"]])

    def summaries(self, params: Params, power: Array) -> dict[str, Labelled]:
        """What is kept of every draw and diagnosed. None of it may depend on an arbitrary scale.

        The engine treats `azimuth_deg` (source,) as an angle, and reports it with an interval.
        """
        return {
            "energy_share": Labelled(("source",), shares(power.mean(axis=(1, 2)))),
            "spectrum_db": Labelled(("source", "frequency"), 10 * np.log10(power.mean(axis=2) + TINY)),
            "activity_db": Labelled(("source", "frame"), 10 * np.log10(power.mean(axis=1) + TINY)),
        }

    def canonical(self, params: Params) -> Params:
        """`params` with their arbitrary scales fixed, for storing."""
        return params

    def conclude(self, means: Params, draws: Mapping[str, Labelled]) -> Fit:
        """The result, from the mean `estimates` and the (chain, draw, ...) summaries and variables."""
        return Fit(image=lambda j: means["image"][j], has_residual=self.model.has_residual)


def build_transition(spec: Spec, data: Observation) -> Transition:
    spec = spec.with_sampler_defaults()
    if (late := spec.reverberation) is not None:
        direct = build_transition(spec.without_reverberation, data)
        return REVERBERANT_TRANSITIONS[late.kind](late, spec, direct)
    return TRANSITIONS[spec.likelihood.kind](spec, data)


class SourceTransition(Transition):
    """A chain on a model with a source block. It may trade scale within the pairs `tradable`."""

    tradable: Sequence[scales.Pair]

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.source = self.model.part(SourceBlock)
        self.exchangeable = self.source.interchangeable
        free = self.variables.keys() - (self.source.variables.keys() - {*self.source.factors})
        free -= data.given.keys()
        self.pairs = [pair for pair in (*self.source.trades, *self.tradable) if {*pair} <= free]

    def draw_source(
        self, params: Params, evidence: Evidence, rng: np.random.Generator
    ) -> tuple[Params, Rates]:
        """All of `params` after a move of the source block, and a trade of scale."""
        drawn, rates = self.source.draw(params, evidence, rng)
        return scales.draw_scales(self.variables, params | drawn, self.pairs, rng), rates

    def canonical(self, params: Params) -> Params:
        """Scales are fixed, and each source's bases put in order of their spectral centroid.

        With hyperparameters or given variables all stays as drawn, since they fix that scale and order.
        """
        if self.model.hyper.variables or self.data.given:
            return params
        params = scales.fix_scales(self.variables, params, self.pairs)
        return self.source.in_order(params) if self.spec.inference.store else params


class BlockTransition(SourceTransition):
    """A chain on a source block and a spatial block."""

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.approximate = narrowed(spec.inference, Gibbs).approximate
        self.spatial = self.model.part(SpatialBlock)
        self.exchangeable &= self.spatial.interchangeable
        self.pairs = [pair for pair in self.pairs if scales.can_trade(self.variables, pair)]
        self.grid = self.spatial.grid
        if self.grid is not None and len(azimuths := np.unique(self.grid.azimuth_deg.round(6))) > 1:
            self.azimuth_step_deg = float(np.median(np.diff(azimuths)))

    def climbed(self, params: Params, steps: int) -> Params:
        """A climb sets a wrong direction fast. So any that the covariances suggest gets a climb too."""
        found = super().climbed(params, steps)
        if not (moved := self.spatial.relocated(params)):
            return found
        rival = super().climbed(params | moved, steps)
        return rival if self.assess(rival)[0] > self.assess(found)[0] else found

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

    def conclude(self, means: Params, draws: Mapping[str, Labelled]) -> Fit:
        return self._with_constants(super().conclude(means, draws))

    def _with_constants(self, fit: Fit) -> Fit:
        if self.grid is not None:
            fit.groups["constant_data"] = {
                f"direction_{name}": Labelled(("direction",), values)
                for name, values in vars(self.grid).items()
            }
        return fit
