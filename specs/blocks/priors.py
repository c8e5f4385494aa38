"""Prior distributions. They describe a recording scaled to unit mean power."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, SerializeAsAny

from sepzoo.specs.base import Positive, Prior
from sepzoo.specs.expressions import Quantity


class Flat(Prior):
    """No prior: the density is constant."""

    dist: Literal["flat"] = "flat"


class Gamma(Prior):
    """Density proportional to x^(shape-1) exp(-rate x)."""

    dist: Literal["gamma"] = "gamma"
    shape: Quantity = 1
    """Below 1 the density has no maximum, so only samplers take it."""
    rate: Quantity = 1
    """The mean is shape / rate."""


class InverseGamma(Prior):
    """Density proportional to x^(-shape-1) exp(-scale / x)."""

    dist: Literal["inverse-gamma"] = "inverse-gamma"
    shape: Quantity = 2
    """Larger values hold the variable closer to its mode."""
    scale: Quantity = 1
    """The mode is scale / (shape + 1)."""


class InverseWishart(Prior):
    """Complex inverse Wishart. Its mean is the identity or, for a direction g, g g^H + loading I."""

    dist: Literal["inverse-wishart"] = "inverse-wishart"
    dof: Quantity = "n_channels + 1"
    """Degrees of freedom, above the number of channels."""
    loading: Positive | None = None
    """Diffuse power beside the direct path. Only for blocks that have directions."""


class Dirichlet(Prior):
    """Symmetric Dirichlet, for proportions that sum to one."""

    dist: Literal["dirichlet"] = "dirichlet"
    concentration: Quantity = 1
    """1 is uniform, and larger values favour equal proportions. Below 1 the density has no maximum."""


def one_of(*allowed: type[Prior]) -> BeforeValidator:
    """A validator that reads a prior and accepts only the `allowed` distributions."""

    def read(table: Any) -> Prior:
        prior = Prior.read(table)
        if not isinstance(prior, allowed):
            names = ", ".join(kind.model_fields["dist"].default for kind in allowed)
            raise ValueError(f"'{prior.dist}' cannot be the prior of this variable. Choose from: {names}.")
        return prior

    return BeforeValidator(read)


PositivePrior = Annotated[SerializeAsAny[Flat | Gamma | InverseGamma], one_of(Flat, Gamma, InverseGamma)]
CovariancePrior = Annotated[SerializeAsAny[Flat | InverseWishart], one_of(Flat, InverseWishart)]
SimplexPrior = Annotated[SerializeAsAny[Flat | Dirichlet], one_of(Flat, Dirichlet)]
