"""Steering vectors that known filters fix: their frequency responses, once they are cut to one window."""

import numpy as np

from sepzoo.inference.arrays import Array, Params, outer
from sepzoo.inference.convolution.operator import unit_filters
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.spatial import SPATIAL, Moments, SpatialBlock
from sepzoo.specs.blocks import convolution


@SPATIAL.register("narrowband")
class Responses(SpatialBlock):
    """`steering` is (source, frequency, channel), of the filters divided by `gains`."""

    def __init__(self, options: convolution.Narrowband, data: Observation) -> None:
        super().__init__(options, data)
        taps, self.gains = unit_filters(data.problem)
        self.steering = np.fft.rfft(taps, 2 * (len(data.x) - 1)).mT
        self._covariance = outer(self.steering)

    @property
    def rank(self) -> int:
        return 1

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        return {}

    def covariance(self, params: Params) -> Array:
        return self._covariance

    def update(self, params: Params, moments: Moments) -> Params:
        return {}
