"""Spatial blocks in which each source has one direction, out of a grid in which all are equally likely."""

from typing import Annotated, ClassVar, Literal

from pydantic import SerializeAsAny

from sepzoo.specs.base import Count, Need, Request, Spatial
from sepzoo.specs.blocks.directions import DEFAULT_LOADING, Elevations
from sepzoo.specs.blocks.priors import Flat, InverseWishart, PositivePrior, one_of
from sepzoo.specs.blocks.spatial import Serves, Steered, SteeringVariance
from sepzoo.specs.spec import Spec

_FULL_RANK: Serves = {"additive": ("mm", "em"), "sparse": ("em",)}


class Directed(Spatial):
    """A block that is built on g, the array's response to the source's direction."""

    n_directions: Count = 180
    """Azimuths, over the circle or, for a line array, over the half circle."""
    elevations_deg: Elevations = (0.0,)
    """The grid has every azimuth at each of these elevations."""

    @property
    def needs(self) -> tuple[Need, ...]:
        return ("array",)

    def objection(self, spec: Spec) -> str | None:
        if getattr(spec.inference, "align", False):
            return f"inference.align would break spatial '{self.kind}', which ties frequencies together"
        return super().objection(spec)

    def refusal(self, spec: Spec, request: Request) -> str | None:
        return "one microphone cannot tell directions apart. Use is-nmf" if request.n_channels < 2 else None


class Direction(Directed, Steered):
    """The steering vector is g itself."""

    kind: Literal["direction"] = "direction"


class SteeringMixture(Directed, Steered):
    """The steering vectors are complex normal about g. The direction is summed out."""

    kind: Literal["steering-mixture"] = "steering-mixture"
    variance: SteeringVariance = 0.1
    """The prior variance of each entry, beside the unit power of g."""


class DirectDiffuse(Directed):
    """The covariance is g g^H, the direct path, plus a diffuse field of a power learned per frequency."""

    kind: Literal["direct-diffuse"] = "direct-diffuse"
    serves: ClassVar[Serves] = _FULL_RANK
    n_directions: Count = 360
    """Azimuths. Under additive mixing a direction moves in short steps, so a coarse grid holds it back."""
    diffuse: PositivePrior = Flat()
    """Prior of the diffuse power, relative to the direct path's."""


class DirectionPrior(Directed):
    """A free covariance whose prior mean is g g^H plus a diffuse field. The direction is summed out."""

    kind: Literal["direction-prior"] = "direction-prior"
    serves: ClassVar[Serves] = _FULL_RANK
    covariance: Annotated[SerializeAsAny[InverseWishart], one_of(InverseWishart)] = InverseWishart(
        loading=DEFAULT_LOADING
    )
    """Prior of each covariance. Its loading is the diffuse field's power, 0.1 if not given."""
