"""The schema of the engine `online`."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from sepzoo.specs.base import Combination, Iterations, Prior, Request
from sepzoo.specs.blocks._requests import too_few_channels
from sepzoo.specs.blocks.priors._numbers import Scalar
from sepzoo.specs.spec import Engine

Seconds = Annotated[float, Field(ge=0.05, le=1e9, strict=True)]


class Online(Engine):
    """The steps of MM, one frame at a time, on statistics that forget. It uses no `start`."""

    engine: Literal["online"] = "online"
    is_causal: ClassVar[bool] = True
    own_keys: ClassVar[tuple[str, ...]] = ("iterations",)
    iterations: Iterations = 1
    """The most passes over a recording. One is made unless `--iterations` asks for more."""
    memory_s: Seconds = 0.7
    """The time in which the statistics of the sources' places fade by a factor of e."""
    spectral_memory_s: Seconds = 8.0
    """The same for what is learned of the sources' spectra and gains."""
    sweeps: Annotated[int, Field(ge=1, le=100, strict=True)] = 3
    """Updates of each frame's own variables."""
    guided: bool = True
    """Fit those to masks from tracked delays. If false, they are fitted to the model's own evidence."""

    def combination_error(self, spec: Combination) -> str | None:
        if not spec.source.has_recursion:
            return f"engine 'online' has no update for source '{spec.source.kind}'"
        if spec.background or spec.reverberation or spec.sharpens or spec.source.needs:
            return "engine 'online' takes no background, reverberation, training or pipeline.sharpen"
        priors = (block for block in spec.blocks() if isinstance(block, Prior))
        if any(isinstance(p, Scalar) and (p.linked_dim or p.hyperpriors()) for p in priors):
            return "engine 'online' takes no hyperprior, and no prior that ties neighbours together"
        reasons = (prior.maximum_error() for block in spec.blocks() for prior in block.priors().values())
        return next((f"{reason}, so 'online' has nothing to climb to" for reason in reasons if reason), None)

    def request_error(self, spec: Combination, request: Request) -> str | None:
        return too_few_channels(request) if self.guided else None
