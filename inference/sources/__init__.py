"""Source blocks: models of the variance (source, frequency, frame). None knows which mixing it serves."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sepzoo.inference.arrays import TINY, Array, Params, reals
from sepzoo.inference.blocks import Part
from sepzoo.inference.priors import PositivePrior
from sepzoo.inference.problem import Observation
from sepzoo.inference.registry import Registry

SOURCES = Registry(__name__)


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that the data say about the variances: with s = variance + floor, the cost

        sum(power / s + slope * s + count * log s)

    bounds the negative log likelihood from above, up to a constant, and touches it at the current
    variances. So whatever lowers this cost raises the likelihood. `power` is (source, frequency, frame);
    `slope` and `count` are numbers or have that shape too.
    """

    power: Array
    slope: Array | float = 0.0
    count: Array | float = 0.0
    floor: float = 0.0

    def cost(self, variance: Array) -> Array:
        """The cost of each bin."""
        level = variance + self.floor
        return self.power / level + self.slope * level + self.count * np.log(level)

    def gradient(self, variance: Array) -> tuple[Array, Array]:
        """The negative and the positive part of the cost's derivative in each variance.

        For a parameter p on which the variance depends linearly, sum both against d variance / d p to get
        `observed` and `expected`. Then `prior.mode(p**2 * observed, expected)` lowers the cost.
        """
        precision = 1 / (variance + (self.floor + TINY))
        return self.power * precision**2, self.slope + self.count * precision

    def pooled(self, axis: int) -> "Evidence":
        """The evidence on a variance that is the same all along `axis`."""

        def add(term: Array | float) -> Any:
            return (
                term.sum(axis, keepdims=True)
                if isinstance(term, np.ndarray)
                else term * self.power.shape[axis]
            )

        return Evidence(add(self.power), add(self.slope), add(self.count), self.floor)

    def best(self, current: Array, prior: PositivePrior) -> Array:
        """Variances that lower the cost and `prior` bin by bin: the best, unless a floor meets a prior."""
        if prior.is_flat or not self.floor:
            return np.maximum(prior.mode(self.power, self.slope, self.count) - self.floor, TINY)
        # Bound 1 / s by Jensen's inequality, and log s by its tangent.
        level = current + self.floor
        return prior.mode(self.power * (current / level) ** 2, self.slope + self.count / level)

    def unfloored(self, current: Array) -> "Evidence":
        """A bound on this cost that has no floor, and touches it at the variances `current`.

        It bounds 1 / s by Jensen's inequality, and log(1 + floor / variance) by its tangent in 1 / variance.
        """
        if not self.floor:
            return self
        share = current / (current + self.floor)
        return Evidence(share * (self.power * share + self.count * self.floor), self.slope, self.count)

    def given(self, factor: Array) -> "Evidence":
        """The evidence on variance / factor. It takes a cost without a floor."""
        return Evidence(self.power / factor, self.slope * factor if np.any(self.slope) else 0.0, self.count)

    def apply(self, function: Callable[[Array], Array]) -> "Evidence":
        """This evidence with each of its arrays rearranged by `function`."""
        slope, count = (
            function(term) if isinstance(term, np.ndarray) else term for term in (self.slope, self.count)
        )
        return Evidence(function(self.power), slope, count, self.floor)

    def of(self, index: Any) -> "Evidence":
        """The evidence on the variances at `index`."""
        return self.apply(lambda term: term[index])


@dataclass(frozen=True, eq=False)
class Belief:
    """A variational posterior q over a source block's variables.

    With s = variance + floor, `precision` is E[1 / s] and `log_variance` is E[log s], both (source,
    frequency, frame). `log_prior` is the expected log prior plus the entropy of q. Variables that q does not
    cover are point estimates in `params`, and the others have their most probable values there.
    """

    params: Params
    precision: Array
    log_variance: Array
    log_prior: float


class SourceBlock(Part, ABC):
    """A model of the sources' variances. Unless `interchangeable`, it matters which source comes where."""

    interchangeable = True

    @abstractmethod
    def initial(self, power: Array, rng: np.random.Generator) -> Params:
        """Parameters whose variance is near `power` (source, frequency, frame)."""

    @abstractmethod
    def variance(self, params: Params) -> Array:
        """(source, frequency, frame). Callers do not write to it."""

    @abstractmethod
    def update(self, params: Params, evidence: Evidence) -> Params:
        """This block's parameters, changed so that the evidence's cost less the log prior does not rise."""

    def fitted(self, params: Params, power: Array, steps: int) -> Params:
        """`params` after `steps` updates towards sources whose `power` is observed directly."""
        evidence = Evidence(reals(power) + TINY, count=1.0)
        for _ in range(steps):
            params = self.update(params, evidence)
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


def build_source(options: Any, data: Observation) -> SourceBlock:
    return SOURCES[options.kind](options, data)
