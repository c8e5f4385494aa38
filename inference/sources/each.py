"""A source block of its own for each source. The evidence's cost is a sum over sources, so none interact."""

import numpy as np

from sepzoo.inference.arrays import Array, Params
from sepzoo.inference.each import Stack
from sepzoo.inference.problem import Observation
from sepzoo.inference.sources import SOURCES, Belief, Evidence, SourceBlock, build_source
from sepzoo.specs.blocks import each


@SOURCES.register("each")
class EachSource(Stack, SourceBlock):
    def __init__(self, options: each.EachSource, data: Observation) -> None:
        super().__init__(options, data, build_source)
        self.interchangeable = all(table == options.sources[0] for table in options.sources)

    def initial(self, power: Array, rng: np.random.Generator) -> Params:
        return self.joined(member.initial(power[j : j + 1], rng) for j, member in enumerate(self.members))

    def variance(self, params: Params) -> Array:
        return np.concatenate([member.variance(own) for member, own in self.split(params)])

    def update(self, params: Params, evidence: Evidence) -> Params:
        return self.joined(
            member.update(own, evidence.of(slice(j, j + 1)))
            for j, (member, own) in enumerate(self.split(params))
        )

    def infer(self, params: Params, evidence: Evidence) -> Belief:
        beliefs = [
            member.infer(own, evidence.of(slice(j, j + 1)))
            for j, (member, own) in enumerate(self.split(params))
        ]
        return Belief(
            params | self.joined(belief.params for belief in beliefs),
            np.concatenate([belief.precision for belief in beliefs]),
            np.concatenate([belief.log_variance for belief in beliefs]),
            sum(belief.log_prior for belief in beliefs),
        )
