"""Variances chosen by a discrete state per frame.

The states stay variables of the graph: the sum over them runs over every combination of the sources' states.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from sepzoo.graphs.distributions.markov_chain import markov_chain
from sepzoo.graphs.scope import Scope
from sepzoo.graphs.sources import SOURCE_GRAPHS
from sepzoo.graphs.sources.templates import templates
from sepzoo.specs.blocks import states


def _chosen(scope: Scope, basis: Any, state: Any) -> Any:
    visits = pt.eq(state[:, None], np.arange(scope.sizes["state_index"])[:, None])
    return (basis[..., None] * visits[:, None]).sum(2)


def _chain(scope: Scope, options: states.Hmm, name: str, matrix: str, dim: str, next_dim: str) -> Any:
    scope.dim(next_dim, scope.sizes[dim])
    transition = scope.simplex(matrix, next_dim, "source", dim, concentration=options.concentration)
    return scope.variable(
        markov_chain, name, ("source", "frame"), "categorical", transition=pt.moveaxis(transition, 0, -1)
    )


@SOURCE_GRAPHS.register("gmm")
def gmm(scope: Scope, options: states.States) -> Any:
    basis = templates(scope, options, "state_index", options.n_states)
    weight = scope.simplex("state_weight", "state_index", "source", concentration=options.concentration)
    return _chosen(scope, basis, scope.categorical("state", weight.T[:, None], "source", "frame"))


@SOURCE_GRAPHS.register("scaled-gmm")
def scaled_gmm(scope: Scope, options: states.ScaledGmm) -> Any:
    return gmm(scope, options) * scope.positive("activation", options.activation, "source", "frame")[:, None]


@SOURCE_GRAPHS.register("hmm")
def hmm(scope: Scope, options: states.Hmm) -> Any:
    basis = templates(scope, options, "state_index", options.n_states)
    scope.dim("mode", 2)
    state = _chain(scope, options, "state", "transition", "state_index", "next_state")
    active = _chain(scope, options, "active", "switching", "mode", "next_mode")
    mean = pt.switch(active, np.float64(1), np.float64(10 ** (options.silence_db / 10)))
    activation = scope.variable(pm.Exponential, "activation", ("source", "frame"), "positive", scale=mean)
    return _chosen(scope, basis / basis.mean(1, keepdims=True), state) * activation[:, None]
