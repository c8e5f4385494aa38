"""Source blocks with a variance per bin, which a prior ties to its neighbours or to a network's estimate."""

from typing import Annotated, Literal

from pydantic import Field

from sepzoo.specs.base import File, Need, Source

Shape = Annotated[float, Field(gt=1, le=1e9, strict=True)]


class Chain(Source):
    """Each variance is inverse gamma, with the one before it as its mean."""

    kind: Literal["chain"] = "chain"
    along: Literal["frame", "frequency"] = "frame"
    """`frame` makes sustained sounds, and `frequency` percussive ones."""
    shape: Shape = 5
    """Larger values make the variances smoother."""

    @property
    def couples_frequencies(self) -> bool:  # type: ignore[override]
        return self.along == "frequency"


class Network(Source):
    """Each variance is inverse gamma, with a network's estimate from the mixture as its mode."""

    kind: Literal["network"] = "network"
    network: File | None = None
    """An ONNX file. Without one, pass a function to `separate` as `network`."""
    shape: Shape = 2
    """Larger values hold the variances closer to the estimate."""

    @property
    def needs(self) -> tuple[Need, ...]:
        return ("network",)
