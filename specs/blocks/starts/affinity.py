"""The schema of the start `affinity`."""

from typing import Literal

from sepzoo.specs.base import Combination, Count, Request, Start
from sepzoo.specs.blocks._requests import too_few_channels


class Affinity(Start):
    """Cluster each frequency alone, and let a small network say which clusters belong together."""

    kind: Literal["affinity"] = "affinity"
    window_ms: Literal[128, 256] = 128
    """Length of the frames that are clustered. The network has learned these two."""
    refinements: Count = 2
    """Clustering steps on the model's own frames."""

    def request_error(self, spec: Combination, request: Request) -> str | None:
        return too_few_channels(request)

    def aligns(self, request: Request) -> bool:
        return True
