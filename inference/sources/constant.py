"""One variance per source."""

import numpy as np

from sepzoo.inference.arrays import TINY, Array, Params
from sepzoo.inference.problem import Observation
from sepzoo.inference.sources import SOURCES, Evidence, SourceBlock
from sepzoo.specs.blocks import tails


@SOURCES.register("constant")
class Constant(SourceBlock):
    def __init__(self, options: tails.Constant, data: Observation) -> None:
        super().__init__(options, data)
        self.prior = self.declare_positive("level", "source")

    def initial(self, power: Array, rng: np.random.Generator) -> Params:
        return {"level": np.exp(np.log(power + TINY).mean(axis=(1, 2)))}

    def variance(self, params: Params) -> Array:
        return params["level"][:, None, None] * np.ones((self.sizes["frequency"], self.sizes["frame"]))

    def update(self, params: Params, evidence: Evidence) -> Params:
        return {
            "level": evidence.pooled(2).pooled(1).best(params["level"][:, None, None], self.prior).ravel()
        }
