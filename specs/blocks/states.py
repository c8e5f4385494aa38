"""Source blocks in which each frame has one of a few spectra."""

from typing import Annotated, Literal

from pydantic import Field

from sepzoo.specs.blocks.priors import Flat, PositivePrior
from sepzoo.specs.blocks.spectra import Templated


class States(Templated):
    """A source block with one template per state."""

    n_states: Annotated[int, Field(ge=1, le=1024, strict=True)] = 24
    """Templates per source."""
    concentration: Annotated[float, Field(gt=1, le=1e9, strict=True)] = 2
    """Of the Dirichlet prior on the states' probabilities. It adds this less one to every count."""


class Gmm(States):
    """Each frame has one of the source's templates as its variance."""

    kind: Literal["gmm"] = "gmm"
    basis: PositivePrior = Flat()
    """Prior of each template value."""


class ScaledGmm(States):
    """Each frame has one of the source's templates, at a level of its own."""

    kind: Literal["scaled-gmm"] = "scaled-gmm"
    basis: PositivePrior = Flat()
    """Prior of each template value."""
    activation: PositivePrior = Flat()
    """Prior of each frame's level."""


class Hmm(States):
    """A scaled GMM whose states form a Markov chain, and which is silent or active in each frame."""

    kind: Literal["hmm"] = "hmm"
    silence_db: Annotated[float, Field(ge=-120, le=-3, strict=True)] = -30
    """Mean power of a silent frame, relative to the recording's."""
