"""Source blocks with a smooth spectral envelope, alone or shaping an excitation."""

from typing import Annotated, Literal

from pydantic import Field

from sepzoo.specs.base import Count, Source
from sepzoo.specs.blocks.priors import Flat, PositivePrior
from sepzoo.specs.blocks.spectra import Templated

Few = Annotated[int, Field(ge=1, le=128, strict=True)]


class AllPole(Source):
    """Each frame is white noise through an all-pole (autoregressive) filter of its own."""

    kind: Literal["all-pole"] = "all-pole"
    order: Few = 16
    """Poles per frame."""
    activation: PositivePrior = Flat()
    """Prior of each frame's noise variance."""


class NmfAr(Templated):
    """A sum over every pair of an excitation basis and an all-pole filter, each pair with an activation."""

    kind: Literal["nmf-ar"] = "nmf-ar"
    n_bases: Count = 6
    """Excitation bases per source."""
    n_filters: Few = 3
    """All-pole filters per source."""
    order: Few = 8
    """Poles per filter."""
    basis: PositivePrior = Flat()
    """Prior of each basis value."""
    activation: PositivePrior = Flat()
    """Prior of each activation."""


class ExcitationFilter(Templated):
    """An NMF of the excitation, times an NMF of a filter whose bases are sums of smooth bands."""

    kind: Literal["excitation-filter"] = "excitation-filter"
    n_bases: Count = 12
    """Excitation bases per source."""
    n_filters: Few = 4
    """Filter bases per source."""
    n_bands: Few = 16
    """Overlapping triangular bands, evenly spaced in mel, from which the filter bases are made."""
    basis: PositivePrior = Flat()
    """Prior of each value of an excitation basis."""
    activation: PositivePrior = Flat()
    """Prior of each activation of the excitation."""
    envelope: PositivePrior = Flat()
    """Prior of each band's weight in a filter basis."""
    envelope_activation: PositivePrior = Flat()
    """Prior of each activation of the filter."""
