"""The schema of the source block `nmf`."""

from typing import Annotated, ClassVar, Literal

from sepzoo.specs.base import Count, Dims
from sepzoo.specs.blocks.priors._choices import PositivePrior
from sepzoo.specs.blocks.priors.flat import Flat
from sepzoo.specs.blocks.sources._templates import Templated


class Nmf(Templated):
    """Each source is a sum of its own spectral bases, each with an activation over time."""

    kind: Literal["nmf"] = "nmf"
    has_recursion: ClassVar[bool] = True
    owns_bases: ClassVar[bool] = True
    has_factor_posterior: ClassVar[bool] = True
    is_multilinear: ClassVar[bool] = True
    has_bound: ClassVar[bool] = True
    n_bases: Count = 8
    """Bases per source."""
    basis: Annotated[PositivePrior, Dims("source", "frequency", "basis_index")] = Flat()
    """Prior of each basis value."""
    activation: Annotated[PositivePrior, Dims("source", "basis_index", "frame")] = Flat()
    """Prior of each activation."""
    first_updates: Count | None = None
    """Multiplicative updates that fit the first factors to the start. Without it, 20 shorter steps do."""

    @property
    def has_few_modes(self) -> bool:  # type: ignore[override]
        return self.n_bases <= 4

    @property
    def has_hamiltonian(self) -> bool:  # type: ignore[override]
        return not self.templates and self.basis.has_hamiltonian and self.activation.has_hamiltonian
