"""Priors with their numbers worked out, and the variables that carry them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

import numpy as np

from sepzoo.inference.arrays import TINY, Array, shares
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.kernels.triangles import wishart_terms
from sepzoo.specs.base import Prior
from sepzoo.specs.blocks import priors as schema
from sepzoo.specs.errors import SpecError
from sepzoo.specs.expressions import evaluate

Support = Literal[
    "real", "complex", "positive", "simplex", "positive-definite", "unit-norm-semidefinite", "categorical"
]


class Density(Protocol):
    """What a variable's prior offers."""

    @property
    def is_flat(self) -> bool: ...

    def log_density(self, value: Array) -> float: ...

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array: ...


@dataclass(frozen=True)
class PositivePrior:
    """Density proportional to x^power exp(-rho x - tau / x): flat, gamma or inverse gamma."""

    power: float = 0.0
    rho: float = 0.0
    tau: float = 0.0

    @classmethod
    def read(cls, prior: Prior, sizes: Mapping[str, int]) -> "PositivePrior":
        if isinstance(prior, schema.Gamma):
            return cls(evaluate(prior.shape, sizes) - 1, rho=evaluate(prior.rate, sizes))
        if isinstance(prior, schema.InverseGamma):
            return cls(-evaluate(prior.shape, sizes) - 1, tau=evaluate(prior.scale, sizes))
        return cls()

    @property
    def is_flat(self) -> bool:
        return not (self.rho or self.tau)

    def log_density(self, value: Array) -> float:
        if self.is_flat:
            return 0.0
        shape = abs(self.power + 1)
        constant = shape * math.log(self.rho or self.tau) - math.lgamma(shape)
        terms = self.power * np.log(value) - (self.rho * value if self.rho else self.tau / value)
        return float(constant * value.size + terms.sum())

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        standard = np.maximum(rng.gamma(abs(self.power + 1), size=shape), TINY)
        return standard / self.rho if self.rho else self.tau / standard

    def mode(self, power: Array, slope: Array | float, count: Array | float = 0.0) -> Array:
        """The x that minimises power / x + slope x + count log x - log prior(x)."""
        order, rho, tau = self.power - count, slope + self.rho, power + self.tau
        root = np.sqrt(order**2 + 4 * rho * tau)
        rising = order > 0  # of the root's two forms, the one without cancellation
        best = np.where(rising, order + root, 2 * tau) / (np.where(rising, 2 * rho, root - order) + 1e-300)
        return np.maximum(best, TINY)

    def draw_given(
        self, power: Array, slope: Array | float, count: Array | float, rng: np.random.Generator
    ) -> Array:
        """A draw from the prior times x^-count exp(-power / x - slope x)."""
        from sepzoo.samplers import gig

        tau = np.maximum(power + self.tau, np.where(count, 1e-300, 0.0))  # an underflow must not be improper
        return np.maximum(gig(self.power + 1 - count, slope + self.rho, tau, rng=rng), TINY)


@dataclass(frozen=True, eq=False)
class WishartPrior:
    """Complex inverse Wishart, det(R)^-(dof+M) exp(-tr(scale R^-1)). Flat without a `scale`."""

    dof: float = 0.0
    scale: Array | None = None

    @classmethod
    def read(cls, prior: Prior, sizes: Mapping[str, int], mean: Array) -> "WishartPrior":
        if not isinstance(prior, schema.InverseWishart):
            return cls()
        dof, size = evaluate(prior.dof, sizes), sizes["channel"]
        if dof <= size:
            raise SpecError(f"An inverse Wishart prior needs dof above the {size} channels, not {dof:g}.")
        return cls(dof, (dof - size) * mean.astype(complex))

    @property
    def is_flat(self) -> bool:
        return self.scale is None

    def log_density(self, value: Array) -> float:
        if self.scale is None:
            return 0.0
        size = value.shape[-1]
        log_det, misfit = wishart_terms(value, self.scale)
        normaliser = size * (size - 1) / 2 * math.log(math.pi) + sum(
            math.lgamma(self.dof - m) for m in range(size)
        )
        return float(
            np.sum(self.dof * self.log_det_scale - (self.dof + size) * log_det - misfit - normaliser)
        )

    @cached_property
    def log_det_scale(self) -> Array:
        assert self.scale is not None
        return invert(self.scale)[1]

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        from sepzoo.samplers import complex_inverse_wishart

        assert self.scale is not None
        return complex_inverse_wishart(self.dof, np.broadcast_to(self.scale, shape), rng=rng)


@dataclass(frozen=True)
class DirichletPrior:
    """Symmetric Dirichlet over the first axis. The flat one is uniform too, but has no constant."""

    concentration: float = 1.0
    is_flat: bool = True

    @classmethod
    def read(cls, prior: Prior, sizes: Mapping[str, int]) -> "DirichletPrior":
        if isinstance(prior, schema.Dirichlet):
            return cls(evaluate(prior.concentration, sizes), is_flat=False)
        return cls()

    def log_density(self, value: Array) -> float:
        if self.is_flat:
            return 0.0
        constant = math.lgamma(len(value) * self.concentration) - len(value) * math.lgamma(self.concentration)
        return float(constant * value[0].size + (self.concentration - 1) * np.log(value).sum())

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.draw_given(np.zeros(shape), rng)

    def draw_given(self, counts: Array, rng: np.random.Generator) -> Array:
        """A draw from the posterior, given how often each category was seen."""
        return shares(rng.standard_gamma(self.concentration + counts))

    def mode(self, counts: Array) -> Array:
        """The mode of that posterior."""
        return shares(np.maximum(counts + (self.concentration - 1), 0.0))


@dataclass(frozen=True)
class Variable:
    """One array of parameters. A simplex sums to one over its first dim.

    A categorical holds integers below `n_categories`. Its block scores and draws it, given other variables.
    """

    dims: tuple[str, ...]
    support: Support
    prior: Density = PositivePrior()
    n_categories: int = 0
