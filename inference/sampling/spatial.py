"""Conditional draws of the spatial blocks."""

from collections.abc import Callable
from dataclasses import astuple
from typing import Any

import numpy as np

from sepzoo import samplers
from sepzoo.inference.arrays import Array, Params, adjoint
from sepzoo.inference.kernels.direction_draws import draw_kernels, draw_weights
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.kernels.moments import quadratic_forms
from sepzoo.inference.kernels.wishart import draw_inverse_wishart
from sepzoo.inference.priors import WishartPrior
from sepzoo.inference.sampling import Rates
from sepzoo.inference.spatial import Scatter, SpatialBlock
from sepzoo.inference.spatial.directions import DirectionMixture, combine, overlaps


def draw_spatial(
    block: SpatialBlock, params: Params, scatter: Scatter, rng: np.random.Generator
) -> tuple[Params, Rates]:
    """`params` after an exact move of the block's variables, given directly observed sources."""
    return _DRAWS[block.options.kind](block, params, scatter, rng) if block.variables else (params, {})


def _conjugate(prior: WishartPrior, scatter: Scatter, rng: np.random.Generator) -> Array:
    return draw_inverse_wishart(prior.dof + scatter.count, prior.scale + scatter.matrix, rng)


def _draw_full_rank(
    block: Any, params: Params, scatter: Scatter, rng: np.random.Generator
) -> tuple[Params, Rates]:
    return params | {"covariance": _conjugate(block.prior, scatter, rng)}, {}


def _draw_direction_sum(
    block: Any, params: Params, scatter: Scatter, rng: np.random.Generator
) -> tuple[Params, Rates]:
    kernels, old = block.kernels(params), block.weights(params)
    target = block.covariance(params), scatter.matrix, scatter.count
    weights = draw_weights(target, kernels, old, astuple(block.weight_prior), rng)
    params, rates = (
        params | {"direction_weight": weights},
        {"direction_weight": float(np.mean(weights != old))},
    )
    if not block.options.fixed:
        target = block.covariance(params), scatter.matrix, scatter.count
        prior = block.prior.dof, block.prior.scale
        params["covariance"], rates["covariance"] = draw_kernels(target, kernels, weights, prior, rng)
    return params, rates


def _log_evidence(block: DirectionMixture, scatter: Scatter) -> Array:
    """The likelihood of each scatter in each direction, with G integrated out: (scatter, direction).

    The prior's scale is a multiple of g g^H + loading I, so one inverse serves all the directions.
    """
    size, dof = block.sizes["channel"], block.prior.dof
    inverse, log_det = invert(scatter.matrix + (dof - size) * block.loading * np.eye(size))
    beams = quadratic_forms(block.steering_columns, inverse)
    log_dets = log_det[..., None] + np.log1p((dof - size) * beams)
    rising = np.log(dof + np.arange(scatter.count.max())[:, None] - np.arange(size)).sum(axis=1)
    log_gammas = np.concatenate([[0], rising.cumsum()])[scatter.count.astype(int)].sum(axis=1)
    fit = np.einsum("jf,jfd->jd", dof + scatter.count, log_dets)
    return log_gammas[:, None] + dof * block.prior.log_det_scale.sum(axis=1) - fit


def _direction_odds(block: DirectionMixture, index: Array, j: int, scatter: Scatter) -> Array:
    """The log likelihood of source j in each direction, given that the others stay at `index`."""
    own = np.eye(len(index))[j]
    taken = np.unique(np.delete(index, j))
    others = (index == taken[:, None]) * (1 - own)
    groups = np.concatenate([own[None], others + own, others])
    evidence = _log_evidence(block, Scatter(combine(groups, scatter.matrix), groups @ scatter.count))
    joined, alone = np.split(evidence[1:], 2)
    evidence[0, taken] = (joined - alone)[np.arange(len(taken)), taken]
    return evidence[0]


def _draw_direction_mixture(
    block: Any, params: Params, scatter: Scatter, rng: np.random.Generator
) -> tuple[Params, Rates]:
    """A covariance that has adapted to its source would hold it for ever, so it is integrated out."""
    index, log_proportion = params["direction_index"].copy(), np.log(params["direction_proportion"])
    if block.options.fixed:
        index = samplers.categorical(log_proportion - block.costs(params, scatter), rng=rng)
    else:
        for j in range(len(index)):
            index[j] = samplers.categorical(
                log_proportion + _direction_odds(block, index, j, scatter), rng=rng
            )
    proportion = block.proportion_prior.draw_given(np.bincount(index, minlength=len(log_proportion)), rng)
    params = params | {"direction_index": index, "direction_proportion": proportion}
    if not block.options.fixed:
        params["covariance"] = _conjugate(block.prior, block.pooled(params, scatter), rng)
    return params, {}


_DRAWS = {
    "full-rank": _draw_full_rank,
    "direction-sum": _draw_direction_sum,
    "direction-mixture": _draw_direction_mixture,
}
HAVE_A_BOUND = ("full-rank", "direction-sum")


def draw_spatial_from_bound(
    block: Any, params: Params, gradient: Callable[[Params], tuple[Array, Array]], rng: np.random.Generator
) -> Params:
    """The approximate move: GIG weights and MGIG covariances, whose modes an MM step would take.

    `gradient` gives the positive and the negative part of the log likelihood's derivative in each R.
    """
    weights = np.eye(block.sizes["source"])
    if "direction_weight" in block.variables:
        pull, push = (np.maximum(overlaps(part, block.kernels(params)), 0) for part in gradient(params))
        weights = block.weight_prior.draw_given(block.weights(params) ** 2 * pull, push, 0.0, rng)
        params = params | {"direction_weight": weights}
    if "covariance" not in block.variables:
        return params
    current = params["covariance"]
    observed, expected = (combine(weights.T, part) for part in gradient(params))
    tau = block.prior.scale + current @ observed @ current
    moved = samplers.complex_mgig(
        -block.prior.dof, expected, (tau + adjoint(tau)) / 2, current=current, rng=rng
    )
    return params | {"covariance": moved}
