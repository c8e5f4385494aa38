"""One variance per frame, the same at every frequency."""

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, Params
from sepzoo.inference.core.evidence import Evidence
from sepzoo.inference.core.problem import Observation
from sepzoo.inference.core.variable import Rates
from sepzoo.inference.sources import SOURCES, SourceBlock
from sepzoo.specs.blocks.sources import flat as schema


@SOURCES.register("flat")
class FlatSpectrum(SourceBlock):
    """Each source has one variance per frame, the same at every frequency.

    $$
    v_{jft} = h_{jt}
    $$

    - $h_{jt}$: `activation` (source, frame)

    Reference: Ono 2011, for independent vector analysis.
    """

    def __init__(self, options: schema.FlatSpectrum, data: Observation) -> None:
        super().__init__(options, data)
        self.declare_positive("activation", "source", "frame")

    def initial(self, power: Array, rng: np.random.Generator) -> Params:
        return {"activation": power.mean(axis=1) + TINY}

    def variance(self, params: Params) -> Array:
        return np.repeat(params["activation"][:, None], self.sizes["frequency"], axis=1)

    def variance_for_passes(self, params: Params) -> Array:
        shape = self.sizes["source"], self.sizes["frequency"], self.sizes["frame"]
        return np.broadcast_to(self.data.at_precision(params["activation"])[:, None], shape)

    def update(self, params: Params, evidence: Evidence) -> Params:
        prior = self.prior_bound("activation", params).at(np.s_[:, None])
        return {"activation": evidence.pooled(1).best(params["activation"][:, None], prior)[:, 0]}

    def draw(self, params: Params, evidence: Evidence, rng: np.random.Generator) -> tuple[Params, Rates]:
        pooled, prior = evidence.pooled(1).of(np.s_[:, 0]), self.prior_augmented("activation", params, rng)
        return {"activation": prior.draw_given(pooled.power, 0.0, pooled.count, rng)}, {}
