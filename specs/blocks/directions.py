"""Spatial blocks over a grid of directions, and the start that searches one."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field, SerializeAsAny

from sepzoo.specs.base import Count, Need, Request, Spatial, Start
from sepzoo.specs.blocks.priors import Dirichlet, Flat, InverseWishart, PositivePrior, SimplexPrior, one_of
from sepzoo.specs.blocks.starts import Window
from sepzoo.specs.spec import Spec

DEFAULT_LOADING = 0.1
Elevations = Annotated[
    tuple[Annotated[float, Field(gt=-90, lt=90, strict=True)], ...], Field(min_length=1, max_length=64)
]
_ENGINES = ("mm", "em", "gibbs")


def _one_microphone(request: Request) -> str | None:
    return "one microphone cannot tell directions apart. Use is-nmf" if request.n_channels < 2 else None


class DirectionGrid(Spatial):
    """A covariance per direction and frequency, of prior mean g g^H + loading I for the steering vector g."""

    serves: ClassVar[dict[str, tuple[str, ...]]] = {"additive": _ENGINES, "sparse": _ENGINES[1:]}
    n_directions: Count = 72
    """Azimuths, over the circle or, for a line array, over the half circle."""
    elevations_deg: Elevations = (0.0,)
    """The grid has every azimuth at each of these elevations."""
    covariance: Annotated[SerializeAsAny[InverseWishart], one_of(InverseWishart)] = InverseWishart(
        loading=DEFAULT_LOADING
    )
    """Prior of each direction's covariance. Its loading is 0.1 if not given."""
    fixed: bool = False
    """Hold the covariances at their prior mean."""

    @property
    def needs(self) -> tuple[Need, ...]:
        return ("array",)

    def refusal(self, spec: Spec, request: Request) -> str | None:
        return _one_microphone(request)


class DirectionSum(DirectionGrid):
    """Each source's covariance is a weighted sum of the directions' covariances."""

    kind: Literal["direction-sum"] = "direction-sum"
    direction_weight: PositivePrior = Flat()
    """Prior of each source's weight on each direction."""


class DirectionMixture(DirectionGrid):
    """Each source lies in one direction, and has that direction's covariance."""

    kind: Literal["direction-mixture"] = "direction-mixture"
    direction_proportion: SimplexPrior = Dirichlet(concentration=10)
    """Prior of the probabilities with which a source picks its direction."""


class Localize(Start):
    """Find the directions that together explain the most onsets, and cluster around them."""

    kind: Literal["localize"] = "localize"
    window_ms: Window = 32
    """Length of the frames in which onsets are sought."""
    n_directions: Count = 120
    """Azimuths searched."""
    elevations_deg: Elevations = (0.0, 25.0, 50.0)
    """Elevations searched."""
    separation_deg: Annotated[float, Field(ge=0, le=180, strict=True)] = 10.0
    """Sources are sought at least this far apart in azimuth, so that a loud one is not found twice."""
    adapt: Literal["steering", "covariance"] = "steering"
    """What is learned around them. Among several starts, `covariance` is tried only on held tones."""
    refinements: Count = 6
    """Clustering steps from the steering vectors."""

    @property
    def needs(self) -> tuple[Need, ...]:
        return ("array",)

    def refusal(self, spec: Spec, request: Request) -> str | None:
        return _one_microphone(request)
