"""Scales that the likelihood cannot see: one variable may grow by any factor that another shrinks by.

Only the priors hold them, so that moves of single entries would take thousands of sweeps to explore them.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sepzoo.inference.core.arrays import Array, Params, trace
from sepzoo.inference.core.variable import Density, Variable
from sepzoo.inference.kernels.triangles import wishart_terms
from sepzoo.inference.priors import Conjugate, Distribution
from sepzoo.inference.priors._declared import DeclaredPrior
from sepzoo.inference.priors._positive import PositivePrior
from sepzoo.inference.priors.inverse_wishart import WishartPrior
from sepzoo.samplers import gig
from sepzoo.samplers.slice import slice_step

_WINDOW, _ROUNDS = 3.0, 12  # of a slice step in the factor's logarithm

Pair = tuple[str, str]
Variables = Mapping[str, Variable]

WITHIN_BLOCKS: Sequence[Pair] = (("basis", "activation"), ("direction_weight", "covariance"))
BETWEEN_BLOCKS: Sequence[Pair] = (
    ("basis", "covariance"),
    ("variance", "covariance"),
    ("basis", "direction_weight"),
    ("variance", "direction_weight"),
)


def can_trade(variables: Variables, pair: Pair) -> bool:
    """Whether the priors of `pair` are among those whose change with scale is known here."""
    return all(
        isinstance(variables[name].prior, WishartPrior | PositivePrior | DeclaredPrior) for name in pair
    )


def _other_axes(variable: Variable, dims: Sequence[str]) -> tuple[int, ...]:
    return tuple(axis for axis, dim in enumerate(variable.dims) if dim not in dims)


def _shared(variables: Variables, pair: Pair) -> list[str]:
    """The dims along which a pair's factor may vary. Both variables have them in this order."""
    linked = {variables[name].linked_dim for name in pair}
    return [dim for dim in variables[pair[0]].dims if dim in variables[pair[1]].dims and dim not in linked]


def _traded(variables: Variables, params: Params, pair: Pair, factor: Array) -> Params:
    """`params` with the first of `pair` multiplied by `factor`, and the second divided by it."""
    dims = _shared(variables, pair)
    return params | {
        name: params[name] * np.expand_dims(scale, _other_axes(variables[name], dims))
        for name, scale in zip(pair, (factor, 1 / factor))
    }


def _tilt(prior: Density, value: Array, axes: tuple[int, ...]) -> list[Array] | None:
    """(order, rho, tau), if the prior at c `value` with its Jacobian is c^order exp(-rho c - tau / c)."""
    if isinstance(prior, WishartPrior):
        assert prior.scale is not None
        tau = wishart_terms(value, prior.scale)[1].sum(axes[:-2])
        return [-prior.dof * value[..., 0].size / tau.size + 0 * tau, 0 * tau, tau]
    if isinstance(prior, Conjugate):
        kernel = prior.kernel
        return [
            term.sum(axes) for term in (kernel.power + 1 + 0 * value, kernel.rho * value, kernel.tau / value)
        ]
    if isinstance(prior, PositivePrior):
        rho = prior.rho * value.sum(axes)
        return [(prior.power + 1) * value.size / rho.size + 0 * rho, rho, prior.tau * (1 / value).sum(axes)]
    return None


def _log_density(prior: Density, value: Array, axes: tuple[int, ...]) -> Callable[[Array], Array]:
    """The log prior at c times `value`, with the Jacobian, as a function of log c."""
    if tilt := _tilt(prior, value, axes):
        return lambda log: tilt[0] * log - tilt[1] * np.exp(log) - tilt[2] * np.exp(-log)
    assert isinstance(prior, Distribution)

    def log_density(log: Array) -> Array:
        log = np.expand_dims(log, axes)
        return (prior.log_terms(value * np.exp(log)) + log).sum(axes)

    return log_density


def _sides(variables: Variables, params: Params, pair: Pair) -> list[tuple[Density, Array, tuple[int, ...]]]:
    """For each of `pair`: its prior, its value, and the axes that share one factor."""
    dims = _shared(variables, pair)
    return [
        (variables[name].prior_given(params), params[name], _other_axes(variables[name], dims))
        for name in pair
    ]


def draw_scales(
    variables: Variables, params: Params, pairs: Sequence[Pair], rng: np.random.Generator
) -> Params:
    """Trade scale within one of `pairs`, picked at random, by an exact move (Liu and Sabatti 2000)."""
    if not pairs:
        return params
    pair = pairs[int(rng.integers(len(pairs)))]
    dims, sides = _shared(variables, pair), _sides(variables, params, pair)
    up, down = (_tilt(*side) for side in sides)
    if up and down:
        return _traded(
            variables, params, pair, gig(up[0] - down[0], up[1] + down[2], up[2] + down[1], rng=rng)
        )
    grown, shrunk = (_log_density(*side) for side in sides)
    start = np.zeros([params[pair[0]].shape[variables[pair[0]].dims.index(dim)] for dim in dims])
    log = slice_step(lambda log: grown(log) + shrunk(-log), start, _WINDOW, rng=rng, rounds=_ROUNDS)
    return _traded(variables, params, pair, np.exp(log))


def best_scales(variables: Variables, params: Params, pairs: Sequence[Pair]) -> Params:
    """Trade scale within each of `pairs` in turn, to the mode of the factor's logarithm if it is known."""
    for pair in pairs:
        up, down = (_tilt(*side) for side in _sides(variables, params, pair))
        if up and down:
            law = PositivePrior(up[0] - down[0], up[1] + down[2], up[2] + down[1])
            params = _traded(variables, params, pair, law.mode(np.zeros(()), 0.0))
    return params


def fix_scales(variables: Variables, params: Params, pairs: Sequence[Pair]) -> Params:
    """Trade scale so that activations and eigenvalues average one, and a source's weights sum to one."""
    for pair in pairs:
        value, axes = params[pair[1]], _other_axes(variables[pair[1]], _shared(variables, pair))
        if pair[1] == "covariance":  # a geometric mean, which can be fixed along two dims at once
            level = np.exp(np.log(trace(value) / value.shape[-1]).mean(axes[:-2]))
        else:
            level = value.sum(axes) if pair[1] == "direction_weight" else value.mean(axes)
        params = _traded(variables, params, pair, level)
    return params
