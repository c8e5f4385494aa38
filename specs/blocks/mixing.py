"""The ways in which sources combine in the short-time Fourier domain."""

from typing import Annotated, Literal

from pydantic import Field

from sepzoo.specs.base import Mixing, Prior, Request
from sepzoo.specs.spec import Spec

Floor = Annotated[float, Field(ge=1e-12, le=1e3, strict=True)]


class Additive(Mixing):
    """Every source is present in every bin, so their covariances add."""

    kind: Literal["additive"] = "additive"
    noise: Literal["none", "white"] = "none"
    """`white` learns a noise variance per frequency, and the noise goes to `residual.wav`."""
    floor: Floor = 1e-8
    """Fixed white variance, relative to the mean power, that keeps every covariance invertible."""


class Sparse(Mixing):
    """One source is present in each bin."""

    kind: Literal["sparse"] = "sparse"
    weights: Literal["frequency", "frame", "constant"] = "frequency"
    """What the sources' proportions vary with."""
    floor: Floor = 1e-10
    """Added to each source's variance, relative to the mean power."""


class Demixing(Mixing):
    """An invertible matrix per frequency recovers the sources. Spare channels hold stationary noise."""

    kind: Literal["demixing"] = "demixing"
    floor: Floor = 1e-8
    """Added to each source's variance, relative to the mean power."""

    def refusal(self, spec: Spec, request: Request) -> str | None:
        if request.n_sources > request.n_channels:
            return (
                f"demixing needs a channel per source, but there are {request.n_sources} sources and "
                f"{request.n_channels} channel(s). Use an additive model such as mnmf"
            )
        return None


class Euclidean(Mixing):
    """Least-squares fit to the outer products of the square-rooted coefficients."""

    kind: Literal["euclidean"] = "euclidean"

    def objection(self, spec: Spec) -> str | None:
        if spec.source.kind not in ("nmf", "ntf"):
            return "the Euclidean updates need source 'nmf' or 'ntf'"
        if any(isinstance(block, Prior) and block.dist != "flat" for block in spec.blocks()):
            return "the Euclidean updates take no priors: remove them, or use mixing 'additive'"
        return None
