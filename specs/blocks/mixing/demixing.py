"""The schema of the mixing `demixing`."""

from typing import Any, ClassVar, Literal

from sepzoo.specs.base import Combination, Mixing, Request
from sepzoo.specs.values import WEAK_ROW_VARIANCE, Floor, SteeringVariance


class Invertible(Mixing):
    """A mixing that a matrix per frequency undoes."""

    floor: Floor = 1e-8
    """Added to each source's variance, relative to the mean power."""
    update: Literal["projection", "natural-gradient"] = "projection"
    """The step for the matrix: each row to its best in turn, or all along the natural gradient."""

    @property
    def row_precision(self) -> float:
        """The prior precision of each entry of the matrix. Zero stands for a flat prior."""
        return 0.0

    def request_error(self, spec: Combination, request: Request) -> str | None:
        if request.n_sources > request.n_channels:
            return (
                f"demixing needs a channel per source, but there are {request.n_sources} sources and "
                f"{request.n_channels} channel(s). Use an additive model such as mnmf"
            )
        return None

    def noise_error(self, request: Request) -> str | None:
        if request.n_sources < request.n_independent_channels:
            return None
        return "demixing keeps noise in its spare channels, and there is none. Use a model such as mnmf"


class Demixing(Invertible):
    """An invertible matrix per frequency recovers the sources. Spare channels hold stationary noise."""

    kind: Literal["demixing"] = "demixing"
    takes_single: ClassVar[bool] = True
    takes_reverberation: ClassVar[bool] = True
    has_draw: ClassVar[bool] = True
    row_variance: SteeringVariance | None = None
    """The variance of a normal prior on the matrix's entries. If left out: flat, or 1e6 under a sampler."""

    def sampler_defaults(self) -> dict[str, Any]:
        return {"row_variance": WEAK_ROW_VARIANCE}

    @property
    def row_precision(self) -> float:
        return 1 / self.row_variance if self.row_variance else 0.0
