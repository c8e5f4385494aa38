"""Variational Bayes."""

from typing import Literal

from sepzoo.specs.base import Source
from sepzoo.specs.blocks.engines import Ascent
from sepzoo.specs.spec import Spec


class Vb(Ascent):
    """Variational Bayes: every iteration raises a lower bound on the evidence.

    It keeps a posterior over the sources' signals, steering vectors and NMF factors that have a prior,
    directions that are summed out, and discrete states. All else is a point estimate.
    """

    engine: Literal["vb"] = "vb"

    def objection(self, spec: Spec) -> str | None:
        if self.align or self.momentum:
            return "inference.align and inference.momentum move point estimates, not posteriors"
        if spec.source.kind == "nmf":  # its factors are integrated over, so their priors need no maximum
            spec = spec.model_copy(update={"source": Source.read("nmf")})
        return super().objection(spec)
