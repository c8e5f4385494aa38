"""Source blocks: models of the variance (source, frequency, frame). None knows which mixing it serves."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from sepzoo.inference.arrays import TINY, Array, Params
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


class SourceBlock(Part, ABC):
    """A model of the sources' variances."""

    @abstractmethod
    def initial(self, power: Array, rng: np.random.Generator) -> Params:
        """Parameters whose variance is near `power` (source, frequency, frame)."""

    @abstractmethod
    def variance(self, params: Params) -> Array:
        """(source, frequency, frame). Callers do not write to it."""

    @abstractmethod
    def update(self, params: Params, evidence: Evidence) -> Params:
        """This block's parameters, changed so that the evidence's cost less the log prior does not rise."""


def build_source(options: Any, data: Observation) -> SourceBlock:
    return SOURCES[options.kind](options, data)
