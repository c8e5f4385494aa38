"""Engines that climb to a point estimate."""

from typing import Annotated, Literal

from pydantic import Field

from sepzoo.specs.base import NonNegative
from sepzoo.specs.blocks.priors import Gamma
from sepzoo.specs.spec import Inference, Spec

Ratio = Annotated[float, Field(ge=1 / 64, le=16, strict=True)]


class Ascent(Inference):
    """An engine whose every iteration raises the log density."""

    tolerance: NonNegative = 1e-4
    """Stop once an iteration gains less than this, in nats per coefficient."""
    momentum: Annotated[float, Field(ge=0, lt=1, strict=True)] = 0
    """Carry each step on by this share of the last, unless that lowers the objective. 0.85 suits NMF."""
    align: bool = False
    """After the fit, order the sources at each frequency so that their activity agrees."""
    combine: Literal["best", "average"] = "best"
    """`average` fits every start to the end, and averages the separations by how consistent they are."""
    temperature: Annotated[float, Field(ge=1e-6, le=1e6, strict=True)] = 0.012
    """In an average, the loss of consistency that divides a start's weight by e. At 1 they count alike."""
    window_ratios: Annotated[tuple[Ratio, ...], Field(max_length=16)] = ()
    """Further windows to fit and average, as multiples of the transform's."""

    def objection(self, spec: Spec) -> str | None:
        for block in spec.blocks():
            if isinstance(block, Gamma) and not isinstance(block.shape, str) and block.shape < 1:
                return f"a gamma prior with shape below 1 has no maximum for '{self.engine}' to climb to"
        if self.window_ratios and self.combine != "average":
            return "inference.window_ratios needs inference.combine = 'average'"
        if self.combine == "average" and spec.transform.kind != "stft":
            return "only separations on the transform 'stft' are averaged"
        if self.align and spec.source.couples_frequencies:
            return f"inference.align would break source '{spec.source.kind}', which ties frequencies together"
        return None


class Mm(Ascent):
    """Majorisation-minimisation."""

    engine: Literal["mm"] = "mm"


class Em(Ascent):
    """Generalised expectation-maximisation."""

    engine: Literal["em"] = "em"
