"""The schema of the mixing `phase-mixture`."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from sepzoo.specs.blocks.mixing._phase import Masking
from sepzoo.specs.blocks.priors._choices import SimplexPrior
from sepzoo.specs.blocks.priors.dirichlet import Dirichlet
from sepzoo.specs.values import Exponent, Spread


class PhaseMixture(Masking):
    """One source is present in each bin, and its phase differences are wrapped normal about its curves."""

    kind: Literal["phase-mixture"] = "phase-mixture"
    has_hops: ClassVar[bool] = True
    least_weight: ClassVar[float] = 0.05
    passband: ClassVar[float] = 0.47  # of the sample rate
    no_weight: ClassVar[float] = 1e-6
    weights: Literal["frequency", "frame", "constant"] = "frame"
    """What the sources' proportions vary with."""
    proportion: SimplexPrior = Dirichlet(concentration=2)
    """Prior of the proportions."""
    magnitude_exponent: Exponent = 1.0
    """A bin's precision grows as its magnitude to this power. With 0 all bins count alike."""
    typical_variance: Spread = 0.02
    """Mode of the inverse gamma prior of each source's variance at each frequency, in square radians."""
    variance_shape: Annotated[float, Field(ge=1, le=1e6, strict=True)] = 3.0
    """Shape of that prior. Larger values hold the variances closer to the typical one."""

    def dims_of(self, key: str) -> tuple[str, ...] | None:
        if key != "proportion":
            return super().dims_of(key)
        return () if self.weights == "constant" else (self.weights,)
