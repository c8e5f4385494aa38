"""The engine that samples the posterior."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from sepzoo.specs.base import Iterations
from sepzoo.specs.blocks.priors import Flat
from sepzoo.specs.spec import Inference, Spec

GAUSSIAN_MIXINGS = ("additive", "sparse")
_SOURCES = ("nmf", "basis-mixture", "free")
_SPATIALS = ("direction-sum", "direction-mixture", "full-rank", "identity")


class Gibbs(Inference):
    """Markov chains on the posterior. The sources are averaged over the draws."""

    engine: Literal["gibbs"] = "gibbs"
    general: ClassVar[bool] = True
    iterations: Iterations = 100
    """Sweeps of each chain, the warm-up included."""
    chains: Annotated[int, Field(ge=1, le=256, strict=True)] = 2
    """Chains, each from a random stream of its own."""
    warmup: Annotated[float, Field(ge=0, lt=1, strict=True)] = 0.5
    """The share of the sweeps that is discarded."""
    climb: Annotated[int, Field(ge=0, le=100_000, strict=True)] = 0
    """Steps towards a mode that each chain takes before its first sweep."""
    approximate: bool = False
    """Draw from a bound on the likelihood, as Itakura et al. 2018 do. That chain's spread is too small."""
    store: tuple[str, ...] = ()
    """Large variables (those over frequency or time) to keep for every draw."""

    def objection(self, spec: Spec) -> str | None:
        source, spatial, mixing = spec.source, spec.spatial, spec.mixing
        if mixing.kind not in GAUSSIAN_MIXINGS or spatial.kind not in _SPATIALS:
            if "gibbs" not in (*spatial.serves.get(mixing.kind, ()), *mixing.serves.get(spatial.kind, ())):
                return f"engine 'gibbs' has no draw for spatial '{spatial.kind}' under mixing '{mixing.kind}'"
            return (
                "this model has only an exact chain: drop inference.approximate" if self.approximate else None
            )
        if source.kind not in _SOURCES:
            return f"engine 'gibbs' has no draw for source '{source.kind}', only for: {', '.join(_SOURCES)}"
        if getattr(mixing, "noise", "none") != "none":
            return "engine 'gibbs' has no draw for the noise: set mixing.noise = 'none'"
        flat = [
            f"{role}.{key}"
            for role, block in (("source", source), ("spatial", spatial))
            for key, value in block
            if isinstance(value, Flat)
        ]
        return f"engine 'gibbs' needs a proper prior for {', '.join(flat)}" if flat else None
