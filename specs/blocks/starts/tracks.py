"""The schema of the start `tracks`."""

from typing import ClassVar, Literal

from sepzoo.specs.base import Combination, Count, Request, Start
from sepzoo.specs.blocks._requests import too_few_channels


class Tracks(Start):
    """Follow each source's delays between the microphones over time, and cluster the bins along them."""

    kind: Literal["tracks"] = "tracks"
    takes_directions: ClassVar[bool] = True
    refinements: Count = 3
    """Clustering steps along the paths."""

    def request_error(self, spec: Combination, request: Request) -> str | None:
        return too_few_channels(request)
