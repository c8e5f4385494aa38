"""The schema of the source block `flat`."""

from typing import Annotated, ClassVar, Literal

from sepzoo.specs.base import Dims, Source
from sepzoo.specs.blocks.priors._choices import PositivePrior
from sepzoo.specs.blocks.priors.flat import Flat


class FlatSpectrum(Source):
    """One variance per source and frame, the same at every frequency."""

    kind: Literal["flat"] = "flat"
    has_recursion: ClassVar[bool] = True
    activation: Annotated[PositivePrior, Dims("source", "frame")] = Flat()
    """Prior of each frame's variance."""
