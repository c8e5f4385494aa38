"""Source blocks: models of the variance (source, frequency, frame). None knows which mixing it serves."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container
from functools import cached_property

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, Params, reals
from sepzoo.inference.core.blocks import Part
from sepzoo.inference.core.evidence import Belief, Evidence
from sepzoo.inference.core.hyperparameters import Hyperparameters
from sepzoo.inference.core.problem import Observation
from sepzoo.inference.core.registry import Registry
from sepzoo.inference.core.variable import Rates
from sepzoo.inference.sources._langevin import BINS, Reach, find_reach, langevin_move
from sepzoo.specs.base import Source

SOURCES = Registry[Callable[[Source, Observation], "SourceBlock"]](__name__)


class SourceBlock(Part, ABC):
    """A model of the sources' variances. Unless `interchangeable`, it matters which source comes where."""

    interchangeable = True
    is_conjugate = True
    """False if a draw from the evidence's bound differs from the exact draw, where sources are observed."""
    factors: tuple[str, ...] = ()
    """The variables that the variance is proportional to, and whose declared prior is all that they have.

    A sampler may trade scale between one of these and another variable."""
    trades: tuple[tuple[str, str], ...] = ()
    """Pairs of `factors` to trade scale within, besides `basis` and `activation`."""

    @abstractmethod
    def initial(self, power: Array, rng: np.random.Generator) -> Params:
        """Parameters whose variance is near `power` (source, frequency, frame)."""

    @abstractmethod
    def variance(self, params: Params) -> Array:
        """(source, frequency, frame). Callers do not write to it."""

    def variance_for_passes(self, params: Params) -> Array:
        """The same in the precision of the passes over the data."""
        return self.data.at_precision(self.variance(params))

    @abstractmethod
    def update(self, params: Params, evidence: Evidence) -> Params:
        """This block's parameters, changed so that the evidence's cost less the log prior does not rise."""

    def update_frames(self, params: Params, evidence: Evidence) -> Params:
        """As `update`, for the variables that vary over frames alone. Unless a block knows better, all do."""
        return self.update(params, evidence)

    def draw(self, params: Params, evidence: Evidence, rng: np.random.Generator) -> tuple[Params, Rates]:
        """This block's parameters after an exact move, for the likelihood exp(-evidence.cost).

        The evidence has no slope and no floor, and any count in each bin. Unless a block knows better, its
        `draw_states` is followed by a Langevin move of each other variable.
        """
        states = self.draw_states(params, evidence, rng)
        return self.draw_by_gradient(params | states, evidence, rng, self.variables.keys() - states.keys())

    def draw_by_gradient(
        self, params: Params, evidence: Evidence, rng: np.random.Generator, names: Container[str]
    ) -> tuple[Params, Rates]:
        """This block's parameters after a Langevin move of each of the variables `names`."""
        params, rates = self.holding(params), {}
        for name in self.variables:
            if name in names and not self.holds(name):
                params[name], rates[name] = langevin_move(self, name, self.reach(name), params, evidence, rng)
        return self.own(params), rates

    def reach(self, name: str) -> Reach:
        """Which entries of the variable `name` bear on different bins."""
        return self._reaches[name]

    @cached_property
    def _reaches(self) -> dict[str, Reach]:
        rng = np.random.default_rng(0)
        params = self.initial(rng.gamma(2, 0.5, [self.sizes[dim] for dim in BINS]), rng)
        params = Hyperparameters(self).initial(params)
        for name, variable in self.variables.items():  # a start may hold zeros, which hide other variables
            if variable.support in ("real", "complex", "positive"):
                params[name] = params[name] + rng.uniform(0.01, 0.03, np.shape(params[name]))
        return {name: find_reach(self, name, params) for name in self.variables}

    def in_order(self, params: Params) -> Params:
        """`params` with whatever the block numbers arbitrarily put in a standard order, for storing."""
        return params

    def draw_states(self, params: Params, evidence: Evidence, rng: np.random.Generator) -> Params:
        """An exact move of the discrete variables and their probabilities alone."""
        return {}

    def pull_back(self, params: Params, name: str, values: Array) -> Array:
        """sum(values * d variance / d p) for each entry p of the variable `name`."""
        raise NotImplementedError

    def draw_from_bound(
        self, params: Params, evidence: Callable[[Params], Evidence], rng: np.random.Generator
    ) -> Params:
        """`params` after the approximate move: each factor is drawn from the GIG whose mode MM would take."""
        for name, variable in self.variables.items():
            if variable.support == "positive":
                parts = evidence(params).gradient(self.variance(params))
                observed, expected = (self.pull_back(params, name, part) for part in parts)
                prior = self.prior_augmented(name, params, rng)
                params = params | {name: prior.draw_given(params[name] ** 2 * observed, expected, 0.0, rng)}
        return params

    def fitted(self, params: Params, power: Array, steps: int) -> Params:
        """`params` after `steps` updates towards sources whose `power` is observed directly."""
        evidence = Evidence(reals(power) + TINY, count=1.0)
        for _ in range(steps):
            params = params | self.update(params, evidence)
        return params

    def believe(self, params: Params, floor: float = 0.0) -> Belief:
        """The belief that is certain of `params`."""
        level = self.variance(params) + floor
        return Belief(params, 1 / level, np.log(level), self.log_prior(params))

    def infer(self, params: Params, evidence: Evidence) -> Belief:
        """A belief whose expected cost less its `log_prior` is no higher than that of the one with `params`.

        `evidence` has no slope. Unless a block knows better, this is the point estimate of `update`.
        """
        return self.believe(params | self.update(params, evidence), evidence.floor)


def build_source(options: Source, data: Observation) -> SourceBlock:
    return SOURCES[options.kind](options, data)
