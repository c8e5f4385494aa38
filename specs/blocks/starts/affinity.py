"""The schema of the start `affinity`."""

from typing import Annotated, Literal

from pydantic import Field

from sepzoo.specs.base import Combination, Count, Request, Start
from sepzoo.specs.blocks._requests import too_few_channels


class Affinity(Start):
    """Cluster each frequency alone, and let a small network say which clusters belong together."""

    kind: Literal["affinity"] = "affinity"
    window_ms: Literal[128, 256] = 128
    """Length of the frames that are clustered. The network has learned these two."""
    band_hz: Annotated[int, Field(ge=500, le=96_000, strict=True)] | None = None
    """Above this frequency the frames have 128 ms. That costs less, and suits five channels or more."""
    refinements: Count = 2
    """Clustering steps on the model's own frames."""

    def request_error(self, spec: Combination, request: Request) -> str | None:
        return too_few_channels(request)

    def aligns(self, request: Request) -> bool:
        return True
