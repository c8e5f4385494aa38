"""Models: a source block and a spatial block, joined by a way of mixing."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from sepzoo.inference.arrays import Array, Params
from sepzoo.inference.blocks import Part
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.registry import Registry
from sepzoo.specs.spec import Spec

MODELS = Registry(__name__)


class Model(Part, ABC):
    """A likelihood for one observation, with the variables of all its blocks.

    Log densities are in nats, with every constant, so that they can be held against the PyMC graph.
    """

    has_residual = False

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec.mixing, data)
        self.spec = spec
        self.parts: list[Part] = []

    def adopt(self, *parts: Part) -> None:
        """Take on the dims and variables of `parts`."""
        for part in parts:
            self.parts.append(part)
            self.sizes |= part.sizes
            self.variables |= part.variables

    def log_prior(self, params: Params) -> float:
        adopted = {name for part in self.parts for name in part.variables}
        own = (
            item.prior.log_density(params[name])
            for name, item in self.variables.items()
            if name not in adopted
        )
        return sum(own, 0.0) + sum(part.log_prior(params) for part in self.parts)

    def draw_prior(self, rng: np.random.Generator) -> Params:
        params = super().draw_prior(rng)
        for part in self.parts:
            params |= part.draw_prior(rng)
        return params

    def describe(self, params: Params) -> list[dict[str, Any]]:
        sources = super().describe(params)
        for part in self.parts:
            for source, facts in zip(sources, part.describe(params)):
                source |= facts
        return sources

    @abstractmethod
    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        """Parameters that agree with `guess`."""

    @abstractmethod
    def assess(self, params: Params) -> tuple[float, Any]:
        """The log likelihood, and whatever the pass that found it has left for `improve`."""

    @abstractmethod
    def improve(self, params: Params, statistics: Any) -> Params:
        """All parameters after one sweep that does not lower the log likelihood plus the log prior."""

    @abstractmethod
    def images(self, params: Params) -> Callable[[int], Array]:
        """A function from j to source j's image (frequency, channel, frame)."""

    def expected_error(self, params: Params) -> Array | None:
        """The mean posterior variance of each source's image, (source,), if the model has one."""
        return None

    def dry(self, params: Params) -> Array | None:
        """The sources before their filters, (source, sample), where the filters are known."""
        return None


def build_model(spec: Spec, data: Observation) -> Model:
    """The model of `spec`. A spatial block may name a model of its own in `model_kind`."""
    return MODELS[getattr(spec.spatial, "model_kind", None) or spec.mixing.kind](spec, data)
