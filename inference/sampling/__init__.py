"""Samplers: one sweep of a Markov chain for each way of mixing. The `gibbs` engine runs the chains."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from sepzoo.inference.arrays import TINY, Array, Params, mean_power, shares
from sepzoo.inference.mixing import build_model
from sepzoo.inference.priors import Variable
from sepzoo.inference.problem import Fit, Guess, Labelled, Observation
from sepzoo.inference.registry import Registry
from sepzoo.specs.spec import Spec

SAMPLERS = Registry(__name__)

Rates = dict[str, float]
"""The share of Metropolis-Hastings proposals that were accepted, by variable."""


class Sampler(ABC):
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
        self.options: Any = spec.inference
        self.model: Any = build_model(spec, data)

    @property
    def variables(self) -> Mapping[str, Variable]:
        return self.model.variables

    @property
    def coords(self) -> dict[str, Array]:
        """Coordinates of the sampler's own dims."""
        return {}

    def start(self, guess: Guess, rng: np.random.Generator) -> Params:
        return self.model.initial(guess, rng)

    def climb(self, params: Params) -> Params:
        """One step towards a mode, which shortens the warm-up."""
        return self.model.improve(params, self.model.assess(params)[1])

    def assess(self, params: Params) -> tuple[float, Any]:
        """The log joint density, and statistics that `sweep` and `estimates` may reuse."""
        log_likelihood, statistics = self.model.assess(params)
        return log_likelihood + self.model.log_prior(params), statistics

    @abstractmethod
    def sweep(self, params: Params, statistics: Any, rng: np.random.Generator) -> tuple[Params, Rates]:
        """The next draw. It never writes to `params`."""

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


def build_sampler(spec: Spec, data: Observation) -> Sampler:
    return SAMPLERS[getattr(spec.spatial, "model_kind", None) or spec.mixing.kind](spec, data)
