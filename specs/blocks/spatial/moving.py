"""The schema of the spatial block `moving`."""

from typing import ClassVar, Literal

from sepzoo.specs.base import Positive
from sepzoo.specs.blocks.priors._choices import ProperPositivePrior
from sepzoo.specs.blocks.priors.inverse_gamma import InverseGamma
from sepzoo.specs.blocks.spatial._walk import Walk


class Moving(Walk):
    """A full-rank covariance per source, whose delays between the microphones follow a random walk."""

    kind: Literal["moving"] = "moving"
    first_mean: ClassVar[float] = 0.0
    first_sigma: ClassVar[float] = 5.0
    rate: Positive | None = None
    """How far a delay typically goes in one second, in ms. If left out, each source's is learned."""
    diffusion: ProperPositivePrior = InverseGamma(shape=2, scale=1e-3)
    """Prior of the square of a learned rate."""
