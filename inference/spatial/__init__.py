"""Spatial blocks: models of the covariance (source, frequency, channel, channel)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sepzoo.inference.arrays import Array, Params
from sepzoo.inference.blocks import Part
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.registry import Registry

SPATIAL = Registry(__name__)


class Moments(Protocol):
    """What the data say about the covariances under additive mixing, with y = Y^-1 x.

    `variance` is (source, frequency, frame). The stationary part of Y, floor included, is `noise`
    (frequency,) times `noise_shape` (frequency, channel, channel). `engine` names the kind of step asked for.
    """

    variance: Array
    noise: Array
    noise_shape: Array
    engine: str

    def weighted(self, weights: Array) -> tuple[Array, Array]:
        """sum_t w y y^H and sum_t w Y^-1. For w the variances, their difference is d log p / d R."""

    def with_covariance(self, covariance: Array) -> "Moments":
        """The moments once the sources' covariances have become `covariance`."""


@dataclass(frozen=True, eq=False)
class Scatter:
    """Directly observed sources: the cost of a covariance R is tr(matrix R^-1) + count log det R.

    `matrix` is (source, frequency, channel, channel) and `count` is (source, frequency).
    """

    matrix: Array
    count: Array


class SpatialBlock(Part, ABC):
    """A model of the sources' spatial covariances."""

    @property
    def rank(self) -> int | Array:
        """The dimension of each source's latent signal: one number, or (source, 1, 1)."""
        return self.sizes["channel"]

    @abstractmethod
    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        """Parameters that agree with `guess`, with covariances of a mean eigenvalue near one."""

    @abstractmethod
    def covariance(self, params: Params) -> Array:
        """(source, frequency, channel, channel). Callers do not write to it."""

    @abstractmethod
    def update(self, params: Params, moments: Moments) -> Params:
        """This block's parameters, changed so that the log density under additive mixing does not fall."""

    def fit(self, params: Params, scatter: Scatter) -> Params:
        """The same given `scatter`. Only blocks that serve sparse mixing have it."""
        raise NotImplementedError


def build_spatial(options: Any, data: Observation) -> SpatialBlock:
    return SPATIAL[options.kind](options, data)
