"""Metropolis-Hastings on one factor of variance = factor @ other, an entry at a time.

The likelihood is prod variance^-count exp(-power / variance) over the active bins, so that rows are
independent. The logarithm of an entry is proposed from a normal that goes part of the way to where a Newton
step would take it, with the spread that makes such a move exact on a normal target.
"""

import math

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import TINY, Array, reals
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import WIDTH, Lanes, at_least, fill, log, total
from sepzoo.inference.kernels.memory import load, present, scratch
from sepzoo.inference.kernels.priors import Prior, confinement, prior_of
from sepzoo.samplers.jit import kernel

_STRIDE = 0.7  # of the Newton step
_LONGEST_DRIFT = 2.0
_LEAST_BEND = 0.2
_GROUPS_PER_LOG = 8  # ratios are multiplied together, and a logarithm taken before they can overflow

Likelihood = tuple[Array, Array, float]


@inlined
def _proposal(
    value: float, gradient: float, curvature: float, prior: Prior, least: float
) -> tuple[float, float]:
    """Mean and precision of the change in log(value), from the likelihood's derivatives in the value."""
    power, rho, tau = prior[:3]
    slope = value * gradient + power + 1 - rho * value + tau / value
    bend = 0.5 * (value * value * curvature + abs(power + 1) + rho * value + tau / value) + least
    drift = min(max(_STRIDE * slope / bend, -_LONGEST_DRIFT), _LONGEST_DRIFT)
    return drift, bend / (_STRIDE * (2 - _STRIDE))


@inlined
def _derivatives(weight: Lanes, precision: Lanes, power: Lanes, count: float) -> tuple[Lanes, Lanes]:
    """The gradient, and the sum of two measures of the curvature, which is never negative."""
    share, misfit = weight * precision, power * precision
    return share * (misfit - count), share * share * (misfit + count)


@kernel
def _draw(
    first: int, last: int, likelihood: Likelihood, priors: Array, other: Array, noise: Array, factor: Array
) -> None:
    power, active, count = likelihood
    (rows, bases), columns = factor.shape[1:], other.shape[2]
    groups = (columns + WIDTH - 1) // WIDTH
    weights, powers, used = scratch((bases, groups), 0.0), scratch((groups,), 0.0), scratch((groups,), 0.0)
    levels, precisions = scratch((2, groups), 0.0), scratch((2, groups), 0.0)
    for n in range(first, last):
        j, row = divmod(n, rows)
        if n == first or row == 0:
            for k in range(bases):
                for g in range(groups):
                    weights[k, g] = load(other, (j, k, g * WIDTH))
        now = 0
        for g in range(groups):
            powers[g] = load(power, (j, row, g * WIDTH))
            used[g] = present(columns - g * WIDTH) if active.size == 0 else load(active, (j, row, g * WIDTH))
            level = fill(0.0)
            for k in range(bases):
                level += weights[k, g] * factor[j, row, k]
            levels[0, g] = level
            precisions[0, g] = used[g] / at_least(level, TINY * TINY)
        for k in range(bases):
            value, gradient, curvature = factor[j, row, k], fill(0.0), fill(0.0)
            for g in range(groups):
                terms = _derivatives(weights[k, g], precisions[now, g], powers[g], count)
                gradient, curvature = gradient + terms[0], curvature + terms[1]
            prior = prior_of(priors, n * bases + k)
            least = _LEAST_BEND + confinement(prior)
            drift, forward = _proposal(value, total(gradient), total(curvature), prior, least)
            normal = noise[0, j, row, k]
            step = drift + normal / math.sqrt(forward)
            moved = value * math.exp(step)
            gradient, curvature, gain, ratio = fill(0.0), fill(0.0), fill(0.0), fill(1.0)
            for g in range(groups):
                change = weights[k, g] * (moved - value)
                level = levels[now, g] + change
                precision = used[g] / at_least(level, TINY * TINY)
                levels[1 - now, g], precisions[1 - now, g] = level, precision
                terms = _derivatives(weights[k, g], precision, powers[g], count)
                gradient, curvature = gradient + terms[0], curvature + terms[1]
                gain += powers[g] * (precisions[now, g] - precision)
                ratio *= 1.0 + change * precisions[now, g]
                if g % _GROUPS_PER_LOG == _GROUPS_PER_LOG - 1 or g == groups - 1:
                    gain, ratio = gain - count * log(ratio), fill(1.0)
            drift, backward = _proposal(moved, total(gradient), total(curvature), prior, least)
            log_ratio = total(gain) + (prior[0] + 1) * step - prior[1] * (moved - value)
            log_ratio -= prior[2] * (1 / moved - 1 / value)
            log_ratio += 0.5 * (math.log(backward / forward) + normal**2 - backward * (step + drift) ** 2)
            if prior[3] < moved < prior[4] and log_ratio > -noise[1, j, row, k]:
                factor[j, row, k], now = moved, 1 - now


def draw_factor(
    likelihood: tuple[Array, Array | None, float],
    factor: Array,
    other: Array,
    priors: Array,
    rng: np.random.Generator,
) -> Array:
    """The next `factor` (source, row, basis), given `other` (source, basis, column).

    `likelihood` is (power, active, count). The first two are (source, row, column); `active` holds ones and
    zeros, or is None if all bins are. `priors` is the table of the factor's prior.
    """
    power, active, count = likelihood
    terms = reals(power), np.empty((0, 0, 0)) if active is None else reals(active), float(count)
    noise = np.array([rng.standard_normal(factor.shape), rng.standard_exponential(factor.shape)])
    factor = np.array(factor, np.float64, order="C")
    work = power.size * factor.shape[2]
    parallel.split(_draw, len(factor) * factor.shape[1], work, terms, priors, reals(other), noise, factor)
    return factor
