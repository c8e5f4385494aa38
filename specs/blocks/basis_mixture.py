"""The source block that takes one basis in each bin."""

from typing import Literal

from sepzoo.specs.base import Count, Source
from sepzoo.specs.blocks.priors import Dirichlet, Flat, PositivePrior, SimplexPrior


class BasisMixture(Source):
    """Each bin of a source takes its variance from just one of the source's bases and its activation."""

    kind: Literal["basis-mixture"] = "basis-mixture"
    n_bases: Count = 20
    """Bases per source."""
    basis: PositivePrior = Flat()
    """Prior of each basis value."""
    activation: PositivePrior = Flat()
    """Prior of each activation."""
    basis_proportion: SimplexPrior = Dirichlet()
    """Prior of the probabilities with which the bins of a frame pick their bases."""
