"""The form in which blocks take the prior of a positive variable: a generalised inverse Gaussian kernel."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sepzoo import samplers
from sepzoo.inference.core.arrays import TINY, Array, reals
from sepzoo.samplers.slice import slice_step

Number = Any
"""A float, or an array that broadcasts against the variable."""

_WINDOW = 8.0  # of a slice step, in standard deviations of the likelihood
_ROUNDS = 8


@dataclass(frozen=True)
class PositivePrior:
    """Density proportional to x^power exp(-rho x - tau / x), between `low` and `high`.

    With plain numbers and no limits it is a whole prior: flat, gamma, inverse gamma or GIG. Any other prior
    takes this form for one step at a time, with numbers of each entry's own: as a bound for an update, or
    given auxiliary variables for a draw. A draw between limits moves on from `current`.
    """

    power: Number = 0.0
    rho: Number = 0.0
    tau: Number = 0.0
    low: Number = TINY
    high: Number = math.inf
    current: Array | None = None

    @property
    def is_cut(self) -> bool:
        return bool(np.any(self.high < math.inf))

    @property
    def is_flat(self) -> bool:
        return not (np.any(self.rho) or np.any(self.tau) or self.is_cut)

    def log_density(self, value: Array) -> float:
        """The normalised log density of a whole prior."""
        if self.is_flat:
            return 0.0
        if self.rho and self.tau:
            constant = samplers.gig_log_density(1.0, self.power + 1, self.rho, self.tau) + self.rho + self.tau
            return float(constant * value.size + self.log_kernel(value).sum())
        shape = abs(self.power + 1)
        constant = shape * math.log(self.rho or self.tau) - math.lgamma(shape)
        terms = self.power * np.log(value) - (self.rho * value if self.rho else self.tau / value)
        return float(constant * value.size + terms.sum())

    def log_kernel(self, value: Array) -> Array:
        """The log density of each entry, up to a constant."""
        return self.power * np.log(value) - self.rho * value - self.tau / value

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """A draw from a whole prior."""
        if self.rho and self.tau:
            return self.draw_given(np.zeros(shape), 0.0, 0.0, rng)
        standard = np.maximum(rng.gamma(abs(self.power + 1), size=shape), TINY)
        return standard / self.rho if self.rho else self.tau / standard

    def mode(self, power: Array, slope: Array | float, count: Array | float = 0.0) -> Array:
        """The x that minimises power / x + slope x + count log x - log prior(x)."""
        order, rho, tau = self.power - count, slope + self.rho, power + self.tau
        if not isinstance(order, np.ndarray) and not order:
            return np.clip(np.sqrt(tau / (rho + 1e-300)), self.low, self.high)
        root = np.sqrt(order**2 + 4 * rho * tau)
        rising = order > 0  # of the root's two forms, the one without cancellation
        best = np.where(rising, order + root, 2 * tau) / (np.where(rising, 2 * rho, root - order) + 1e-300)
        return np.clip(best, self.low, self.high)

    def draw_given(
        self, power: Array, slope: Array | float, count: Array | float, rng: np.random.Generator
    ) -> Array:
        """A draw from the prior times x^-count exp(-power / x - slope x); between limits, an exact move."""
        tau = np.maximum(power + self.tau, np.where(count, 1e-300, 0.0))  # an underflow must not be improper
        order, rho = self.power + 1 - count, slope + self.rho
        if self.current is None:
            return np.maximum(samplers.gig(order, rho, tau, rng=rng), TINY)

        def log_density(log: Array) -> Array:
            value = np.exp(log)
            return order * log - rho * value - tau / value

        width = _WINDOW / np.sqrt(1 + np.abs(order) + 2 * np.sqrt(rho * tau))
        limits = np.log(self.low), np.log(self.high)
        return np.exp(
            slice_step(log_density, np.log(self.current), width, rng=rng, rounds=_ROUNDS, limits=limits)
        )

    def apply(self, function: Callable[[Array], Array]) -> "PositivePrior":
        """This prior with each of its arrays, which have the variable's shape, rearranged by `function`."""
        return PositivePrior(*(function(term) if np.ndim(term) else term for term in vars(self).values()))

    def scaled(self, factor: Number) -> "PositivePrior":
        """The prior of `factor` times the variable."""
        current = None if self.current is None else self.current * factor
        return PositivePrior(
            self.power, self.rho / factor, self.tau * factor, self.low * factor, self.high * factor, current
        )

    def at(self, index: Any) -> "PositivePrior":
        """The prior of the entries at `index`."""
        return self.apply(lambda term: term[index])

    def table(self) -> Array:
        """(entry, 5), as the kernels take it: a row of the numbers for each entry, or one row for all."""
        terms = np.broadcast_arrays(self.power, self.rho, self.tau, self.low, self.high)
        return reals(np.stack(terms, axis=-1).reshape(-1, len(terms)))
