"""Conditional draws of the source blocks."""

from collections.abc import Callable
from dataclasses import astuple
from typing import Any

import numpy as np

from sepzoo.inference.arrays import Array, Params
from sepzoo.inference.kernels.factor_draws import draw_factor
from sepzoo.inference.sampling import Rates
from sepzoo.inference.sources import Evidence, SourceBlock
from sepzoo.inference.sources.basis_mixture import BasisMixture


def draw_source(
    block: SourceBlock, params: Params, evidence: Evidence, rng: np.random.Generator
) -> tuple[Params, Rates]:
    """`params` after an exact move of the block's variables, for the likelihood exp(-evidence.cost).

    The evidence has no slope. Its count is the same in every bin, save for bins with neither count nor power.
    """
    if evidence.floor:
        evidence = without_floor(evidence, block.variance(params), rng)
    return _DRAWS[block.options.kind](block, params, evidence, rng)


def without_floor(evidence: Evidence, variance: Array, rng: np.random.Generator) -> Evidence:
    """Split the signal into the floor's part and the source's, and draw the power of the latter."""
    count = np.broadcast_to(evidence.count, variance.shape)
    seen, power = np.flatnonzero(count), np.zeros(variance.shape)
    share = variance.take(seen) / (variance.take(seen) + evidence.floor)
    centre = 2 * share * evidence.power.take(seen) / evidence.floor
    power.put(seen, share * evidence.floor / 2 * rng.noncentral_chisquare(2 * count.take(seen), centre))
    return Evidence(power, count=evidence.count)


def _draw_free(
    block: Any, params: Params, evidence: Evidence, rng: np.random.Generator
) -> tuple[Params, Rates]:
    return params | {"variance": block.prior.draw_given(evidence.power, 0.0, evidence.count, rng)}, {}


def _draw_nmf(
    block: Any, params: Params, evidence: Evidence, rng: np.random.Generator
) -> tuple[Params, Rates]:
    power, count = evidence.power, float(np.max(evidence.count))
    active = np.sign(evidence.count) if np.ndim(evidence.count) else None
    old, other = params["basis"], params["activation"]
    basis = draw_factor((power, active, count), old, other, astuple(block.variables["basis"].prior), rng)
    turned = power.mT, None if active is None else active.mT, count
    activation = draw_factor(turned, other.mT, basis.mT, astuple(block.activation_prior), rng).mT.copy()
    rates = {"basis": float(np.mean(basis != old)), "activation": float(np.mean(activation != other))}
    return params | {"basis": basis, "activation": activation}, rates


def draw_choices(block: BasisMixture, params: Params, evidence: Evidence, rng: np.random.Generator) -> Params:
    """`params` with each bin's basis drawn anew, and then the bases' proportions."""
    params = params | {"basis_choice": block.choose(params, evidence, rng)}
    return params | {"basis_proportion": block.proportion_prior.draw_given(block.counts(params), rng)}


def _draw_basis_mixture(
    block: Any, params: Params, evidence: Evidence, rng: np.random.Generator
) -> tuple[Params, Rates]:
    params = draw_choices(block, params, evidence, rng)
    for name, prior in block.priors.items():
        power = params[name] * block.sums(params, name, evidence.power / block.variance(params))
        params[name] = prior.draw_given(power, 0.0, block.sums(params, name, evidence.count), rng)
    return params, {}


_DRAWS = {"free": _draw_free, "nmf": _draw_nmf, "basis-mixture": _draw_basis_mixture}


def draw_source_from_bound(
    block: Any, params: Params, evidence: Callable[[Params], Evidence], rng: np.random.Generator
) -> Params:
    """The approximate move: each factor is drawn from the GIG whose mode an MM step would take."""
    for name, variable in block.variables.items():
        if variable.support == "positive":
            observed, expected = (
                part if name == "variance" else block.pull_back(params, name, part)
                for part in evidence(params).gradient(block.variance(params))
            )
            params = params | {
                name: variable.prior.draw_given(params[name] ** 2 * observed, expected, 0.0, rng)
            }
    return params
