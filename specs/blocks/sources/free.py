"""The schema of the source block `free`."""

from typing import Annotated, ClassVar, Literal

from sepzoo.specs.base import Dims, Source
from sepzoo.specs.blocks.priors._choices import PositivePrior
from sepzoo.specs.blocks.priors.flat import Flat


class Free(Source):
    """One variance per source, frequency and frame."""

    kind: Literal["free"] = "free"
    has_recursion: ClassVar[bool] = True
    has_bound: ClassVar[bool] = True
    couples_frequencies: ClassVar[bool] = False
    variance: Annotated[PositivePrior, Dims("source", "frequency", "frame")] = Flat()
    """Prior of each variance."""
