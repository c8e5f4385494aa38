"""The schema of the start `localize`."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from sepzoo.specs.base import Combination, Count, Need, Request, Start
from sepzoo.specs.blocks._requests import one_microphone
from sepzoo.specs.values import Elevations, Window


class Localize(Start):
    """Find the directions that together explain the most onsets, and cluster around them."""

    kind: Literal["localize"] = "localize"
    takes_directions: ClassVar[bool] = True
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

    def request_error(self, spec: Combination, request: Request) -> str | None:
        return one_microphone(request)
