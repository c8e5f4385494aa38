"""Variational EM for exact convolution (Leglaive, Badeau and Richard 2017).

q has independent factors: N(mdct, spread) for each coefficient and, under Student's t,
InverseGamma(d, d exp(log_tail)) with d = (dof + 1) / 2 for each tail. With v the source block's variance at
these parameters and g the diagonal of G^T W G, the best spread is 1 / (1 / v + g). There the free energy is

    log N(x; G mdct, W^-1) - sum(mdct^2 / v + log(1 + v g)) / 2 + the other log priors + a constant per tail.
"""

import math

import numpy as np

from sepzoo.inference.arrays import Array, Params
from sepzoo.inference.convolution.solver import energies
from sepzoo.inference.engines import ENGINES, State
from sepzoo.inference.engines.ascent import Ascent
from sepzoo.inference.mixing.convolutive import Convolutive
from sepzoo.inference.sources import Evidence
from sepzoo.specs.blocks.convolution import per_source
from sepzoo.specs.blocks.tails import StudentT


@ENGINES.register("vem")
class Vem(Ascent):
    model: Convolutive

    def state_at(self, params: Params) -> State:
        return self._state(params, self.model.misfit(params["mdct"]), self.model.source.variance(params))

    def _gain(self, params: Params) -> Array:
        return self.model.operator.diagonal(self.model.weights(params))

    def spread(self, params: Params, variance: Array) -> Array:
        """The variance of each coefficient under q."""
        return variance / (1 + variance * self._gain(params))

    def _state(self, params: Params, misfit: Array, variance: Array) -> State:
        model, mdct = self.model, params["mdct"]
        cost = np.vdot(mdct, mdct / variance) + np.log(1 + variance * self._gain(params)).sum()
        tables = per_source(self.spec.source, len(mdct))
        shapes = [(table.dof + 1) / 2 for table in tables if isinstance(table, StudentT)]
        constant = mdct[0].size * sum(math.lgamma(d) + d - d * math.log(d) for d in shapes)
        energy = model.log_likelihood(params, misfit) + model.log_hyperprior(params) - cost / 2 + constant
        return State(params, float(energy), {"misfit": misfit})

    def fit_sources(self, params: Params, misfit: Array) -> Params:
        """The means, and then their variances, at a given noise. `misfit` follows the means, in place."""
        params = self.model.improve(params, misfit, self.options.solver_steps)
        gain, source = self._gain(params), self.model.source
        slope = gain / (2 + 2 * gain * source.variance(params))  # the tangent of log(1 + v g) / 2
        return params | source.update(params, Evidence(params["mdct"] ** 2 / 2, slope))

    def step(self, state: State, rng: np.random.Generator) -> State:
        model, misfit = self.model, state.carry["misfit"].copy()
        params = self.fit_sources(state.params, misfit)
        variance = model.source.variance(params)
        errors = energies(misfit) + model.operator.passed(self.spread(params, variance))
        return self._state(model.cooled(params, errors, self.options.cooling_db), misfit, variance)
