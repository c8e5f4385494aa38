"""The schema of the spatial block `moving-direction`."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from sepzoo.specs.base import Need, Positive
from sepzoo.specs.blocks.priors._choices import ProperPositivePrior
from sepzoo.specs.blocks.priors.inverse_gamma import InverseGamma
from sepzoo.specs.blocks.spatial._walk import Walk


class MovingDirection(Walk):
    """A full-rank covariance per source, whose azimuth around a known array follows a random walk."""

    kind: Literal["moving-direction"] = "moving-direction"
    first_mean: ClassVar[float] = 180.0
    first_sigma: ClassVar[float] = 180.0
    rate: Positive | None = None
    """How far an azimuth typically goes in one second, in degrees. If left out, each source's is learned."""
    diffusion: ProperPositivePrior = InverseGamma(shape=2, scale=50)
    """Prior of the square of a learned rate."""
    elevation_deg: Annotated[float, Field(gt=-90, lt=90, strict=True)] = 0.0
    """The elevation of all the sources."""

    @property
    def needs(self) -> tuple[Need, ...]:
        return ("array",)
