"""Source blocks for sources whose windows differ, and so whose grids of frequencies and frames do."""

from dataclasses import replace
from typing import Any

import numpy as np

from sepzoo.inference.arrays import Array, Params
from sepzoo.inference.each import Stack
from sepzoo.inference.problem import Observation
from sepzoo.inference.sources import Evidence, SourceBlock, build_source
from sepzoo.inference.sources.each import EachSource
from sepzoo.inference.transforms.mdct import centres
from sepzoo.specs.blocks import each
from sepzoo.specs.blocks.convolution import per_source


class Regridded(SourceBlock):
    """One source's block on its own grid of `hop` frequencies, with arrays reshaped to the common grid."""

    def __init__(self, options: Any, data: Observation, hop: int) -> None:
        super().__init__(options, data)
        self._common, self._own = (1, len(data.x), -1), (1, hop, -1)
        x, frequencies = data.x.reshape(hop, data.x.shape[1], -1), centres(hop, data.problem.sample_rate)
        self.inner = build_source(options, replace(data, x=x, frequencies=frequencies))
        self.sizes, self.variables = self.inner.sizes, self.inner.variables

    def own(self, evidence: Evidence) -> Evidence:
        return evidence.apply(lambda term: term.reshape(self._own))

    def initial(self, power: Array, rng: np.random.Generator) -> Params:
        return self.inner.initial(power.reshape(self._own), rng)

    def variance(self, params: Params) -> Array:
        return self.inner.variance(params).reshape(self._common)

    def update(self, params: Params, evidence: Evidence) -> Params:
        return self.inner.update(params, self.own(evidence))

    def log_prior(self, params: Params) -> float:
        return self.inner.log_prior(params)

    def draw_prior(self, rng: np.random.Generator) -> Params:
        return self.inner.draw_prior(rng)


class OwnWindows(EachSource):
    """A block per source, each on the grid of its own hop."""

    def __init__(self, options: Any, data: Observation, hops: list[int]) -> None:
        tables, left = each.EachSource(sources=per_source(options, len(hops))), iter(hops)
        Stack.__init__(self, tables, data, lambda table, alone: Regridded(table, alone, next(left)))
