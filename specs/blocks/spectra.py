"""Source blocks that factorise the variance, or leave it free."""

from typing import ClassVar, Literal

from sepzoo.specs.base import Count, Source
from sepzoo.specs.blocks.priors import Flat, PositivePrior
from sepzoo.specs.spec import Spec


class Free(Source):
    """One variance per source, frequency and frame."""

    kind: Literal["free"] = "free"
    couples_frequencies: ClassVar[bool] = False
    variance: PositivePrior = Flat()
    """Prior of each variance."""


class FlatSpectrum(Source):
    """One variance per source and frame, the same at every frequency."""

    kind: Literal["flat"] = "flat"
    activation: PositivePrior = Flat()
    """Prior of each frame's variance."""


class Nmf(Source):
    """Each source is a sum of its own spectral bases, each with an activation over time."""

    kind: Literal["nmf"] = "nmf"
    n_bases: Count = 8
    """Bases per source."""
    basis: PositivePrior = Flat()
    """Prior of each basis value."""
    activation: PositivePrior = Flat()
    """Prior of each activation."""


class Ntf(Source):
    """The sources share one set of bases and activations, each with a weight per source."""

    kind: Literal["ntf"] = "ntf"
    n_bases: Count = 24
    """Bases in all."""
    basis: PositivePrior = Flat()
    """Prior of each basis value."""
    activation: PositivePrior = Flat()
    """Prior of each activation."""
    weight: PositivePrior = Flat()
    """Prior of each source's weight on each basis."""
    update: Literal["multiplicative", "components"] = "multiplicative"
    """`components` is the EM step with every component as latent data. It takes smaller steps."""

    def objection(self, spec: Spec) -> str | None:
        if self.update == "components" and (spec.inference.engine, spec.mixing.kind) != ("em", "additive"):
            return "source.update = 'components' is a step of EM under additive mixing"
        return None
