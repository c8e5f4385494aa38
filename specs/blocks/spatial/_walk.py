"""What the schemas of the moving spatial blocks share."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from sepzoo.specs.base import Combination, Positive, Request, Spatial
from sepzoo.specs.blocks._requests import one_channel
from sepzoo.specs.blocks.priors._choices import CovariancePrior
from sepzoo.specs.blocks.priors.flat import Flat
from sepzoo.specs.blocks.priors.inverse_wishart import InverseWishart
from sepzoo.specs.values import Serves

DEFAULT_LOADING = 0.3


class Walk(Spatial):
    """A free covariance per source and frequency, which turns as the source follows a random walk."""

    has_draw: ClassVar[bool] = True
    holds_likelihood: ClassVar[bool] = True
    takes_background: ClassVar[bool] = True
    moves: ClassVar[bool] = True
    own_keys: ClassVar[tuple[str, ...]] = ("rate", "diffusion")
    serves: ClassVar[Serves] = {"additive": ("mm", "em")}
    first_mean: ClassVar[float]
    first_sigma: ClassVar[float]
    """Of the normal prior on the first point of a path."""
    covariance: CovariancePrior = Flat()
    """Prior of each covariance, once the source's delays are taken out of it."""
    step_ms: Annotated[float, Field(ge=10, le=60_000, strict=True)] = 256
    """The time between two points of a path. It runs straight from one to the next."""
    dof: Annotated[float, Field(ge=1, le=1e6, strict=True)] = 3
    """Degrees of freedom of each step. Few allow a sudden jump, and many make the walk Gaussian."""
    rate: Positive | None = None

    @property
    def loading(self) -> float:
        """The diffuse power beside the direct path, in the mean of the covariances' prior."""
        stated = self.covariance.loading if isinstance(self.covariance, InverseWishart) else None
        return stated or DEFAULT_LOADING

    def dims_of(self, key: str) -> tuple[str, ...] | None:
        return ("source",) if key == "diffusion" else super().dims_of(key)

    def unused_keys(self, spec: Combination) -> tuple[str, ...]:
        return () if self.rate is None else ("diffusion",)

    def priors(self) -> dict[str, Any]:
        return {key: prior for key, prior in super().priors().items() if key != "diffusion" or not self.rate}

    def combination_error(self, spec: Combination) -> str | None:
        prior = self.priors().get("diffusion")
        if prior and not (spec.inference.samples or prior.falls_fast_at("zero")):
            return (
                f"a {prior.dist} prior on the diffusion leaves no joint maximum: the density of a path that "
                "stands still grows without limit as the diffusion goes to zero"
            )
        return super().combination_error(spec)

    def request_error(self, spec: Combination, request: Request) -> str | None:
        return one_channel(request)
