"""Spatial blocks that give each source a phase difference at every frequency.

Every mixing reduces the data to a `Pull` on these curves, so no block knows which mixing it serves.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from sepzoo.inference.arrays import TINY, Array, Params
from sepzoo.inference.blocks import Part
from sepzoo.inference.geometry import Directions
from sepzoo.inference.phase.features import (
    cross_spectra,
    magnitude_weights,
    peak_delays_ms,
    phase_transform,
    slopes,
    wrap,
)
from sepzoo.inference.priors import Variable
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.registry import Registry

CURVES = Registry(__package__)


@dataclass(frozen=True, eq=False)
class Pull:
    """The cost sum(precision (curve - target)^2) / 2. Both arrays are (source, frequency, pair)."""

    target: Array
    precision: Array

    @classmethod
    def towards(cls, phasors: Array, current: Array) -> "Pull":
        """The tightest bound on the cost -sum Re(phasors exp(-i curve)) that touches it at `current`."""
        error = wrap(np.angle(phasors) - current)
        return cls(current + error, np.abs(phasors) * np.sinc(error / np.pi))


@dataclass(frozen=True, eq=False)
class NormalPrior:
    """Zero-mean normal. `precision` is a matrix over the last axis."""

    precision: Array
    is_flat = False

    def log_density(self, value: Array) -> float:
        constant = np.linalg.slogdet(self.precision)[1] / len(self.precision) - math.log(2 * math.pi)
        return float(constant * value.size - np.sum(value @ self.precision * value)) / 2

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.standard_normal(shape) @ np.linalg.inv(np.linalg.cholesky(self.precision))


def guessed_masks(data: Observation, guess: Guess, rng: np.random.Generator) -> Array:
    """The masks of `guess`. Without any, each source gets one loud frame at random."""
    if guess.masks is not None:
        return guess.masks
    loudness = np.sqrt(data.power).sum(axis=0) + TINY
    frames = rng.choice(
        len(loudness), data.n_sources, replace=len(loudness) < data.n_sources, p=loudness / loudness.sum()
    )
    masks = np.zeros((data.n_sources, *data.power.shape))
    masks[np.arange(data.n_sources), :, frames] = 1
    return masks


def guessed_phasors(data: Observation, guess: Guess, rng: np.random.Generator) -> Array:
    """(source, frequency, pair): the sums of the phasors in each source's bins, weighted by magnitude."""
    weights = guessed_masks(data, guess, rng) * magnitude_weights(data, 1.0, axis=1)
    return np.einsum("jft,fpt->jfp", weights, phase_transform(cross_spectra(data.x)))


def guessed_delays_ms(data: Observation, guess: Guess, rng: np.random.Generator) -> Array:
    """(source, pair): the delays of `guess`, or those of its directions, or those that fit its masks."""
    if guess.delays is not None:
        return 1000 * guess.delays[:, 1:]
    if guess.azimuths_deg is not None and (geometry := data.problem.geometry):
        return 1000 * geometry.delays(Directions(guess.azimuths_deg, np.zeros(data.n_sources)))[:, 1:]
    return peak_delays_ms(data, guessed_phasors(data, guess, rng))


class Curves(Part, ABC):
    """A model of the sources' phase differences."""

    def __init__(self, options: Any, data: Observation) -> None:
        super().__init__(options, data)
        self.sizes["pair"] = self.sizes["channel"] - 1
        self.slope = slopes(data)

    @abstractmethod
    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        """Parameters that agree with `guess`."""

    @abstractmethod
    def delays_ms(self, params: Params) -> Array:
        """(source, pair)."""

    @abstractmethod
    def fit(self, params: Params, pull: Pull) -> Params:
        """This block's parameters, changed so that the pull's cost less the log prior does not rise."""

    def draw(self, pull: Pull, rng: np.random.Generator) -> Params:
        """A draw with the pull's cost as negative log likelihood. Only blocks that can be sampled have it."""
        raise NotImplementedError

    def curves(self, params: Params) -> Array:
        """Radians, not wrapped, (source, frequency, pair)."""
        return self.slope[:, None] * self.delays_ms(params)[:, None]

    def line_equations(self, pull: Pull) -> tuple[Array, Array]:
        """The curvature of the pull's cost in each delay, and its downward slope at zero."""
        return self.slope**2 @ pull.precision, self.slope @ (pull.precision * pull.target)

    def describe(self, params: Params) -> list[dict[str, Any]]:
        geometry = self.data.problem.geometry
        return [
            {"delays_s": [0.0, *delays.tolist()]}
            | ({"azimuth_deg": geometry.azimuth_of(delays)} if geometry else {})
            for delays in self.delays_ms(params) / 1000
        ]


@CURVES.register("wrapped-line", "level-delay")
class Line(Curves):
    """-2 pi f delay."""

    def __init__(self, options: Any, data: Observation) -> None:
        super().__init__(options, data)
        self.delay_precision = options.delay_sd_ms**-2
        prior = NormalPrior(self.delay_precision * np.eye(self.sizes["pair"]))
        self.variables["delay_ms"] = Variable(("source", "pair"), "real", prior)

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        return {"delay_ms": guessed_delays_ms(self.data, guess, rng)}

    def delays_ms(self, params: Params) -> Array:
        return params["delay_ms"]

    def fit(self, params: Params, pull: Pull) -> Params:
        return self.solve(pull, np.zeros)

    def draw(self, pull: Pull, rng: np.random.Generator) -> Params:
        return self.solve(pull, rng.standard_normal)

    def solve(self, pull: Pull, noise: Any) -> Params:
        """The mean of the normal posterior, plus `noise(shape)` in its standard deviations."""
        curvature, push = self.line_equations(pull)
        curvature += self.delay_precision
        return {"delay_ms": push / curvature + noise(push.shape) / np.sqrt(curvature)}


@CURVES.register("free-phase")
class FreePhase(Curves):
    """Any phase difference at any frequency. The delays are those of the lines that fit it best."""

    def __init__(self, options: Any, data: Observation) -> None:
        super().__init__(options, data)
        self.variables["phase_difference"] = Variable(("source", "frequency", "pair"), "real")

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        return {"phase_difference": self.slope[:, None] * guessed_delays_ms(self.data, guess, rng)[:, None]}

    def curves(self, params: Params) -> Array:
        return params["phase_difference"]

    def delays_ms(self, params: Params) -> Array:
        curves = self.curves(params)
        phasors = np.exp(1j * curves) * self.data.power.mean(axis=1)[:, None] ** 0.25
        delays = peak_delays_ms(self.data, phasors)
        for _ in range(5):
            curvature, push = self.line_equations(
                Pull.towards(phasors, self.slope[:, None] * delays[:, None])
            )
            delays = push / (curvature + TINY)
        return delays

    def fit(self, params: Params, pull: Pull) -> Params:
        return {"phase_difference": pull.target}


def build_curves(options: Any, data: Observation) -> Curves:
    return CURVES[options.kind](options, data)
