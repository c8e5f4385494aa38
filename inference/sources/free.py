"""One variance per bin."""

import numpy as np

from sepzoo.inference.arrays import TINY, Array, Params
from sepzoo.inference.problem import Observation
from sepzoo.inference.sources import SOURCES, Evidence, SourceBlock
from sepzoo.specs.blocks import spectra


@SOURCES.register("free")
class Free(SourceBlock):
    def __init__(self, options: spectra.Free, data: Observation) -> None:
        super().__init__(options, data)
        self.prior = self.declare_positive("variance", "source", "frequency", "frame")

    def initial(self, power: Array, rng: np.random.Generator) -> Params:
        return {"variance": power + TINY}

    def variance(self, params: Params) -> Array:
        return params["variance"]

    def update(self, params: Params, evidence: Evidence) -> Params:
        return {"variance": evidence.best(params["variance"], self.prior)}
