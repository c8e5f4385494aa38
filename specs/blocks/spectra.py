"""Source blocks that factorise the variance, or leave it free."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from sepzoo.specs.base import Count, File, Need, Request, Source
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


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class Templated(Source):
    """A source block with spectral templates, which may be given rather than learned from the mixture."""

    templates: Annotated[tuple[File, ...], BeforeValidator(_listed), Field(max_length=64)] = ()
    """Files that give each source its templates: an example recording, or the folder of a result."""
    adapt: bool = False
    """Whether given templates are only a start, and go on learning from the mixture."""
    from_examples: bool = False
    """Whether the model refuses to run without `templates`."""

    @property
    def needs(self) -> tuple[Need, ...]:
        return ("training",) if self.from_examples or self.templates else ()

    def objection(self, spec: Spec) -> str | None:
        if self.needs and (spec.inference.engine in ("gibbs", "vem") or spec.mixing.kind == "euclidean"):
            return "source.templates does not work with the engines gibbs and vem, or with Euclidean mixing"
        return None

    def refusal(self, spec: Spec, request: Request) -> str | None:
        if self.from_examples and not self.templates:
            return (
                "it learns from an example recording of each source. Name them, as in "
                """--set 'source.templates=["first.wav", "second.wav"]'"""
            )
        return None


class Nmf(Templated):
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
