"""The schema of the spatial block `full-rank`."""

from typing import ClassVar, Literal

from sepzoo.specs.base import Combination, Request, Spatial
from sepzoo.specs.blocks._requests import one_channel
from sepzoo.specs.blocks.priors._choices import CovariancePrior
from sepzoo.specs.blocks.priors.flat import Flat
from sepzoo.specs.blocks.priors.inverse_wishart import InverseWishart
from sepzoo.specs.values import Serves


class FullRank(Spatial):
    """A free covariance matrix per source and frequency."""

    kind: Literal["full-rank"] = "full-rank"
    takes_single: ClassVar[bool] = True
    takes_any_basis: ClassVar[bool] = True
    has_draw: ClassVar[bool] = True
    has_hamiltonian: ClassVar[bool] = True
    serves: ClassVar[Serves] = {"additive": ("mm", "em", "vb"), "sparse": ("em", "vb"), "euclidean": ("mm",)}
    covariance: CovariancePrior = Flat()
    """Prior of each covariance."""

    @property
    def has_matrix_gig(self) -> bool:
        return True

    def combination_error(self, spec: Combination) -> str | None:
        if isinstance(self.covariance, InverseWishart) and self.covariance.loading is not None:
            return f"spatial.covariance.loading needs directions, and spatial '{self.kind}' has none"
        return None

    def request_error(self, spec: Combination, request: Request) -> str | None:
        return None if spec.source.couples_frequencies else one_channel(request)
