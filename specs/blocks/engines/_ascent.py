"""What the engines that climb to one estimate share."""

from typing import Annotated

from pydantic import Field

from sepzoo.specs.base import Block, Combination, NonNegative, Prior
from sepzoo.specs.spec import Engine


class Ascent(Engine):
    """An engine whose every iteration raises the log density."""

    tolerance: NonNegative = 1e-4
    """Stop once an iteration gains less than this, in nats per coefficient."""
    momentum: Annotated[float, Field(ge=0, lt=1, strict=True)] = 0
    """Carry each step on by this share of the last, unless that lowers the objective. 0.85 suits NMF."""
    align: bool = False
    """After the fit, order the sources at each frequency so that their activity agrees.

    It is left out after the starts `search` and `affinity`, whose own order is better.
    """

    @property
    def aligns(self) -> bool:
        return self.align

    def integrates(self, block: Block, spec: Combination) -> bool:
        """Whether the engine keeps a posterior over the variables of `block`, and not a point."""
        return False

    def combination_error(self, spec: Combination) -> str | None:
        for block in spec.blocks():
            for prior in () if isinstance(block, Prior) else block.priors().values():
                if reason := prior.maximum_error(integrated=self.integrates(block, spec)):
                    return f"{reason}, so '{self.engine}' has nothing to climb to"
        if self.align and spec.source.couples_frequencies:
            return f"inference.align would break source '{spec.source.kind}', which ties frequencies together"
        return None
