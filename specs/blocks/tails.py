"""Heavy tails for any source block, and the simplest block to give them to."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny

from sepzoo.specs.base import Source
from sepzoo.specs.blocks.priors import Flat, PositivePrior
from sepzoo.specs.spec import Spec


class Constant(Source):
    """One variance per source."""

    kind: Literal["constant"] = "constant"
    level: PositivePrior = Flat()
    """Prior of each source's variance."""


class StudentT(Source):
    """Student's t coefficients: the variance of `scale`, times an inverse-gamma factor in every bin."""

    kind: Literal["student-t"] = "student-t"
    dof: Annotated[float, Field(ge=0.05, le=1e6, strict=True)] = 4
    """The shape parameter. Small values give heavy tails, 1 is Cauchy's law, and large ones are Gaussian."""
    scale: Annotated[SerializeAsAny[Source], BeforeValidator(Source.read)] = Field(
        default_factory=lambda: Source.read("nmf")
    )
    """The source block that gives the squared scale."""

    @property
    def couples_frequencies(self) -> Any:  # type: ignore[override]
        return self.scale.couples_frequencies

    def objection(self, spec: Spec) -> str | None:
        if self.scale.kind in ("student-t", "each"):
            return f"source.scale cannot be of kind '{self.scale.kind}'"
        return None
