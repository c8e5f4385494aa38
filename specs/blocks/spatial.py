"""Spatial blocks that need no geometry."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from sepzoo.specs.base import Count, Request, Spatial
from sepzoo.specs.blocks.priors import CovariancePrior, Flat, InverseWishart, PositivePrior
from sepzoo.specs.spec import Spec

Serves = dict[str, tuple[str, ...]]
SteeringVariance = Annotated[float, Field(ge=1e-6, le=1e6, strict=True)]


def _one_channel(request: Request) -> str | None:
    if request.n_channels == 1 and request.n_sources > 1:
        return "it tells sources apart by where they are, but the recording has one channel. Use is-nmf"
    return None


class FullRank(Spatial):
    """A free covariance matrix per source and frequency."""

    kind: Literal["full-rank"] = "full-rank"
    serves: ClassVar[Serves] = {"additive": ("mm", "em"), "sparse": ("em",), "euclidean": ("mm",)}
    covariance: CovariancePrior = Flat()
    """Prior of each covariance."""

    def objection(self, spec: Spec) -> str | None:
        if isinstance(self.covariance, InverseWishart) and self.covariance.loading is not None:
            return f"spatial.covariance.loading needs directions, and spatial '{self.kind}' has none"
        return None

    def refusal(self, spec: Spec, request: Request) -> str | None:
        return None if spec.source.couples_frequencies else _one_channel(request)


class Steered(Spatial):
    """Covariances that are made of steering vectors."""

    serves: ClassVar[Serves] = {"additive": ("em", "vb"), "sparse": ("em", "vb")}

    def objection(self, spec: Spec) -> str | None:
        if getattr(spec.mixing, "noise", None) == "none":
            return "EM cannot move a steering vector without noise: set mixing.noise = 'white'"
        return None


class RankOne(Steered):
    """A steering vector per source and frequency."""

    kind: Literal["rank-1"] = "rank-1"
    serves: ClassVar[Serves] = Steered.serves | {"demixing": ("mm",)}


class SteeringPrior(Steered):
    """A steering vector per source and frequency, whose entries are complex normal about zero."""

    kind: Literal["steering-prior"] = "steering-prior"
    variance: SteeringVariance = 1
    """The prior variance of each entry."""


class LowRank(Steered):
    """Each source is the sum of `rank` subsources of one variance, each with its own steering vector."""

    kind: Literal["low-rank"] = "low-rank"
    serves: ClassVar[Serves] = {"additive": ("em",)}
    rank: Count = 2
    """The rank of each covariance."""

    def refusal(self, spec: Spec, request: Request) -> str | None:
        if self.rank > request.n_channels:
            return f"{request.n_channels} channel(s) cannot hold a rank of {self.rank}. Lower spatial.rank"
        return None


class Identity(Spatial):
    """No spatial information: every channel is an independent view of the same variances."""

    kind: Literal["identity"] = "identity"
    serves: ClassVar[Serves] = {"additive": ("mm", "em"), "sparse": ("em",)}

    def objection(self, spec: Spec) -> str | None:
        if not spec.source.couples_frequencies:
            return f"nothing tells '{spec.source.kind}' sources apart when spatial is 'identity'"
        return None


class JointlyDiagonal(Spatial):
    """Full-rank covariances that one matrix per frequency makes diagonal, all at once."""

    kind: Literal["jointly-diagonal"] = "jointly-diagonal"
    serves: ClassVar[Serves] = {"additive": ("mm",)}
    model_kind: ClassVar[str] = "jointly-diagonal"
    shared_gains: bool = True
    """Whether a source's diagonal is the same at every frequency."""
    gain: PositivePrior = Flat()
    """Prior of each entry of a diagonal."""

    def objection(self, spec: Spec) -> str | None:
        if getattr(spec.mixing, "noise", "none") != "none":
            return "noise is not diagonal in the same basis as the sources: set mixing.noise = 'none'"
        return None


class PerBasis(Spatial):
    """A covariance per basis and frequency. The bases are clustered into sources after the fit."""

    kind: Literal["per-basis"] = "per-basis"
    serves: ClassVar[Serves] = {"euclidean": ("mm",)}

    def objection(self, spec: Spec) -> str | None:
        return None if spec.source.kind == "nmf" else "spatial 'per-basis' needs source 'nmf'"
