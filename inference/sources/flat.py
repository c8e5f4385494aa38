"""One variance per frame, the same at every frequency."""

import numpy as np

from sepzoo.inference.arrays import TINY, Array, Params
from sepzoo.inference.problem import Observation
from sepzoo.inference.sources import SOURCES, Evidence, SourceBlock
from sepzoo.specs.blocks import spectra


@SOURCES.register("flat")
class FlatSpectrum(SourceBlock):
    def __init__(self, options: spectra.FlatSpectrum, data: Observation) -> None:
        super().__init__(options, data)
        self.prior = self.declare_positive("activation", "source", "frame")

    def initial(self, power: Array, rng: np.random.Generator) -> Params:
        return {"activation": power.mean(axis=1) + TINY}

    def variance(self, params: Params) -> Array:
        return np.repeat(params["activation"][:, None], self.sizes["frequency"], axis=1)

    def update(self, params: Params, evidence: Evidence) -> Params:
        return {"activation": evidence.pooled(1).best(params["activation"][:, None], self.prior)[:, 0]}
