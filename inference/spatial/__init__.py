"""Spatial blocks: models of the covariance (source, frequency, channel, channel)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import filterfalse

import numpy as np

from sepzoo.inference.core.arrays import Array, Params
from sepzoo.inference.core.blocks import Part
from sepzoo.inference.core.evidence import CovarianceBelief, Latent, Moments, Scatter
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.core.registry import Registry
from sepzoo.inference.core.variable import Rates
from sepzoo.inference.geometry.directions import Directions
from sepzoo.inference.kernels import moments as sums
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.spatial._matrix_gig import Likelihood
from sepzoo.inference.spatial._slices import independent_dims, slice_move
from sepzoo.specs.base import Spatial

SPATIAL = Registry[Callable[[Spatial, Observation], "SpatialBlock"]](__name__)


Gradient = Callable[[Params], tuple[Array, Array]]
"""Gives the positive and the negative part of the log likelihood's derivative in each covariance."""


@dataclass(frozen=True, eq=False)
class Move:
    """A spatial block's variables after a draw under additive mixing, and the latent data that go with them.

    `power` (source, frequency, frame) is the energy of each source's signal, whose entries are `rank`
    independent normals of the source's variance. `residual` is the noise.
    """

    params: Params
    rates: Rates
    power: Array
    residual: Array


def scatter_of(images: Array, variance: Array) -> Scatter:
    """What the images (source, frequency, channel, frame) say of their covariances."""
    matrix = np.concatenate(
        [sums.scatter(image, weight[None]) for image, weight in zip(images, 1 / variance)]
    )
    return Scatter(matrix, np.full(matrix.shape[:2], float(images.shape[-1])))


def whitened_power(images: Array, covariance: Array) -> Array:
    """c^H R^-1 c for each source's image c, (source, frequency, frame)."""
    inverses = invert(covariance)[0]
    return np.concatenate([sums.quadratic_forms(image, part[None]) for image, part in zip(images, inverses)])


class SpatialBlock(Part, ABC):
    """A model of the sources' spatial covariances."""

    interchangeable = True
    """False if it matters which source comes where."""
    has_bound = False
    """Whether the block has `draw_from_bound`."""
    grid: Directions | None = None
    """The directions that the block's azimuths lie on, if they lie on a grid."""

    @property
    def rank(self) -> int | Array:
        """The dimension of each source's latent signal: one number, or (source, 1, 1)."""
        return self.sizes["channel"]

    @property
    def is_given(self) -> bool:
        """Whether it has variables, and all of them are given."""
        return bool(self.variables) and all(map(self.holds, self.variables))

    @property
    def is_singular(self) -> bool:
        """Whether some covariance lacks full rank."""
        return bool(np.min(self.rank) < self.sizes["channel"])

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

    def draw(self, params: Params, scatter: Scatter, rng: np.random.Generator) -> tuple[Params, Rates]:
        """This block's parameters after an exact move, given directly observed sources.

        Unless a block knows better, each variable is slice sampled.
        """
        for name in filterfalse(self.holds, self.variables):
            if name not in self._independent_dims:
                self._independent_dims[name] = independent_dims(self, name, params)
            params = params | {
                name: slice_move(self, name, self._independent_dims[name], params, scatter, rng)
            }
        return self.own(params), {}

    @cached_property
    def _independent_dims(self) -> dict[str, tuple[str, ...] | None]:
        return {}

    def draw_added(self, params: Params, latent: Latent, rng: np.random.Generator) -> Move:
        """An exact move under additive mixing. A block whose covariances are singular needs its own."""
        drawn, rates = self.draw(params, scatter_of(latent.images, latent.variance), rng)
        power = whitened_power(latent.images, self.covariance(params | drawn))
        return Move(drawn, rates, power, latent.residual)

    def draw_by_matrix_gig(
        self, params: Params, scatter: Scatter, mixture: Likelihood, rng: np.random.Generator
    ) -> tuple[Params, Rates]:
        """As `draw`, with matrix GIG proposals. `mixture` is the likelihood with the images summed out.

        Only a block whose schema says `has_matrix_gig` has this.
        """
        raise NotImplementedError

    def draw_from_bound(self, params: Params, gradient: Gradient, rng: np.random.Generator) -> Params:
        """`params` after the approximate move: a draw from the density whose mode an MM step would take."""
        raise NotImplementedError

    def believe(self, params: Params) -> CovarianceBelief:
        """The belief that is certain of `params`."""
        covariance = self.covariance(params)
        return CovarianceBelief(self.own(params), covariance, invert(covariance)[1], self.log_prior(params))

    def belief_in(self, params: Params) -> CovarianceBelief:
        """The belief that `infer` has left in `params`, of which only the moments need be right."""
        return self.believe(params)

    def infer(self, params: Params, scatter: Scatter) -> CovarianceBelief:
        """A belief whose expected cost less its `log_prior` is no higher than that of the one in `params`.

        Unless a block knows better, this is the point estimate of `fit`.
        """
        return self.believe(params | self.fit(params, scatter))

    def relocated(self, params: Params) -> Params:
        """Values that put sources where their covariances point, if that is far from where they are."""
        return {}

    def azimuths(self, params: Params) -> Array:
        """Each source's azimuth in degrees, for a block that has a `grid`."""
        return np.array([source["azimuth_deg"] for source in self.describe(params)])


def build_spatial(options: Spatial, data: Observation) -> SpatialBlock:
    return SPATIAL[options.kind](options, data)
