"""The schema of the spatial block `jointly-diagonal`."""

from typing import Any, ClassVar, Literal

from sepzoo.specs.base import Combination, Spatial
from sepzoo.specs.blocks.priors._choices import PositivePrior
from sepzoo.specs.blocks.priors.flat import Flat
from sepzoo.specs.values import WEAK_ROW_VARIANCE, Serves, SteeringVariance


class JointlyDiagonal(Spatial):
    """Full-rank covariances that one matrix per frequency makes diagonal, all at once."""

    kind: Literal["jointly-diagonal"] = "jointly-diagonal"
    takes_single: ClassVar[bool] = True
    has_draw: ClassVar[bool] = True
    holds_likelihood: ClassVar[bool] = True
    takes_background: ClassVar[bool] = True
    holds_background: ClassVar[bool] = True
    serves: ClassVar[Serves] = {"additive": ("mm", "online")}
    shared_gains: bool = True
    """Whether a source's diagonal is the same at every frequency."""
    gain: PositivePrior = Flat()
    """Prior of each entry of a diagonal."""
    row_variance: SteeringVariance | None = None
    """The variance of a normal prior on the matrix's entries. If left out: flat, or 1e6 under a sampler."""

    def sampler_defaults(self) -> dict[str, Any]:
        return {"row_variance": WEAK_ROW_VARIANCE}

    @property
    def row_precision(self) -> float:
        """The prior precision of each entry of the diagonaliser. Zero stands for a flat prior."""
        return 1 / self.row_variance if self.row_variance else 0.0

    def dims_of(self, key: str) -> tuple[str, ...] | None:
        return ("source", "output") if self.shared_gains else ("source", "frequency", "output")

    def combination_error(self, spec: Combination) -> str | None:
        if spec.mixing.has_noise:
            return "noise is not diagonal in the same basis as the sources: set mixing.noise = 'none'"
        return None
