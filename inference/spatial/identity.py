"""No spatial information."""

import numpy as np

from sepzoo.inference.arrays import Array, Params
from sepzoo.inference.problem import Guess
from sepzoo.inference.spatial import SPATIAL, Moments, Scatter, SpatialBlock


@SPATIAL.register("identity")
class Identity(SpatialBlock):
    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        return {}

    def covariance(self, params: Params) -> Array:
        eye = np.eye(self.sizes["channel"], dtype=complex)
        return np.tile(eye, (self.sizes["source"], self.sizes["frequency"], 1, 1))

    def update(self, params: Params, moments: Moments) -> Params:
        return {}

    def fit(self, params: Params, scatter: Scatter) -> Params:
        return {}
