"""The schema of the start `search`."""

from typing import Literal

from sepzoo.specs.base import NonNegative, Request, Start


class Search(Start):
    """The default model's search: short fits from several starts, averaged by how well they group."""

    kind: Literal["search"] = "search"
    least_seconds: NonNegative = 4.2
    """A shorter recording gives the search too little to go by, and starts from `delays`."""

    def aligns(self, request: Request) -> bool:
        return request.seconds >= self.least_seconds
