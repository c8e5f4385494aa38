"""The schema of the start `search`."""

from typing import ClassVar, Literal

from sepzoo.specs.base import NonNegative, Start


class Search(Start):
    """The default model's search: short fits from several starts, averaged by how well they group."""

    aligns: ClassVar[bool] = True
    kind: Literal["search"] = "search"
    least_seconds: NonNegative = 4.2
    """A shorter recording gives the search too little to go by, and starts from `delays`."""
