"""The engine that hands a small case to PyMC."""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from sepzoo.specs.base import Iterations, NonNegative
from sepzoo.specs.spec import Inference, Spec
from sepzoo.specs.variants import weak_priors

_MIXINGS = ("additive", "sparse")
_WITHOUT_PRIORS = (
    "rank-1",
    "low-rank",
    "jointly-diagonal",
    "all-pole",
    "nmf-ar",
    "excitation-filter",
    "chain",
    "hmm",
)


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise ValueError("give the lower end first, and a higher one after it")
    return span


Span = Annotated[tuple[NonNegative, NonNegative], AfterValidator(_rising)]


class Nuts(Inference):
    """NUTS on the PyMC graph, for a few hundred bins. What lies outside the crop goes to `residual.wav`."""

    engine: Literal["nuts"] = "nuts"
    general: ClassVar[bool] = True
    climb: ClassVar[int] = 0
    iterations: Iterations = 500
    """Draws that each chain keeps."""
    tune: Iterations = 500
    """Draws that each chain spends on adapting, before those."""
    chains: Annotated[int, Field(ge=1, le=256, strict=True)] = 2
    """Chains, each from a random stream of its own."""
    target_accept: Annotated[float, Field(gt=0, lt=1, strict=True)] = 0.9
    """The acceptance rate that the step size aims for. Raise it if there are divergences."""
    crop_seconds: Span | None = None
    """Model only the frames centred between these two times."""
    crop_hz: Span | None = None
    """Model only the frequencies between these two."""
    store: tuple[str, ...] = ()
    """Large variables (those over frequency or time) to keep for every draw."""

    def objection(self, spec: Spec) -> str | None:
        if spec.mixing.kind not in _MIXINGS or getattr(spec.mixing, "noise", "none") != "none":
            return f"engine 'nuts' needs mixing {' or '.join(_MIXINGS)}, without noise"
        for block in spec.blocks():
            if (kind := getattr(block, "kind", "")) in _WITHOUT_PRIORS:
                return f"engine 'nuts' needs proper priors, and a variable of '{kind}' takes none"
            flat = [key for key, prior in weak_priors(block).items() if prior.dist != "dirichlet"]
            if flat:  # a flat simplex is proper
                return f"engine 'nuts' needs a proper prior for {', '.join(flat)}, of block '{kind}'"
        return None
