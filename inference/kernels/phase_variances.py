"""Metropolis-Hastings on the variances of a mixture of wrapped normals, with sources and turns summed out.

Given the curves and the proportions, frequencies are independent. Lanes run over frames.
"""

import math

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, reals
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import WIDTH, Lanes, at_least, fill, log, sqrt, total
from sepzoo.inference.kernels.memory import load, present, scratch
from sepzoo.inference.kernels.periodic import TURN, exp, wrap
from sepzoo.inference.kernels.wrapped import LEAST_EXPONENT, UNIFORM
from sepzoo.samplers.jit import kernel

_REACH = 8.6  # in standard deviations; further turns are lost in rounding
_SMALL = 1e-100  # keeps products clear of subnormal numbers
_STRIDES = 0.12, 0.4  # the least and the most that a logarithm is typically moved
_SWAPS = 0.2  # of the proposals
_TRADE = 1.3  # how far the others typically move two logarithms apart


@inlined
def _turns(error: Lanes, precision: Lanes, count: int) -> Lanes:
    """The sum of the weights of `count` turns either way, as in `wrapped`."""
    up_ratio = exp(at_least(-TURN * precision * (math.pi + error), LEAST_EXPONENT))
    down_ratio = exp(at_least(-TURN * precision * (math.pi - error), LEAST_EXPONENT))
    decay, up, down = up_ratio * down_ratio, up_ratio, down_ratio
    mass = 1.0 + up + down
    for _ in range(count - 1):
        up_ratio, down_ratio = at_least(up_ratio * decay, _SMALL), at_least(down_ratio * decay, _SMALL)
        up, down = at_least(up * up_ratio, _SMALL), at_least(down * down_ratio, _SMALL)
        mass += up + down
    return mass


@kernel
def _log_likelihood(variance: Array, bins: tuple[Lanes, ...], least_weight: float, work: Lanes) -> float:
    """Of one frequency, up to a constant."""
    (errors, weights, proportions, valid), result = bins, fill(0.0)
    groups, count, pairs = errors.shape
    turns = math.ceil(_REACH / TURN / math.sqrt(max(least_weight / variance.max(), UNIFORM)))
    for g in range(groups):
        peak, mass = fill(-np.inf), fill(0.0)
        for j in range(count):
            precision = at_least(weights[g] * (1 / variance[j]), UNIFORM)
            root, height, misfit = sqrt(precision), proportions[g, j], fill(0.0)
            for p in range(pairs):
                height *= root * _turns(errors[g, j, p], precision, turns)
                misfit += errors[g, j, p] * errors[g, j, p]
            work[0, j], work[1, j] = height, -0.5 * precision * misfit
            peak = at_least(work[1, j], peak)
        for j in range(count):
            mass += work[0, j] * exp(work[1, j] - peak)
        result += valid[g] * (peak + log(mass))
    return total(result)


@kernel
def _move(
    first: int,
    last: int,
    model: tuple[Array, ...],
    prior: tuple[float, float],
    noise: tuple[Array, ...],
    out: tuple[Array, Array],
) -> None:
    (phase, weight, mean, proportion), (shape, scale), (variances, accepted) = model, prior, out
    ends, orders, factors, exponentials = noise
    count, (pairs, frames) = len(mean), phase.shape[1:]
    groups = (frames + WIDTH - 1) // WIDTH
    errors, proportions = scratch((groups, count, pairs), 0.0), scratch((groups, count), 0.0)
    weights, valid, work = scratch((groups,), 0.0), scratch((groups,), 0.0), scratch((2, count), 0.0)
    bins, proposed = (errors, weights, proportions, valid), np.empty(count)
    for f in range(first, last):
        if ends[f] == ends[f + 1]:
            continue
        for g in range(groups):
            t = g * WIDTH
            valid[g], weights[g] = present(frames - t), load(weight, (f, t))
            for j in range(count):
                proportions[g, j] = load(proportion, (j, f % proportion.shape[1], t)) + (1.0 - valid[g])
                for p in range(pairs):
                    errors[g, j, p] = wrap(load(phase, (f, p, t)) - mean[j, f, p])
        least, current = weight[f].min(), variances[f]
        now = _log_likelihood(current, bins, least, work)
        for n in range(ends[f], ends[f + 1]):
            margin = exponentials[n] - now
            for j in range(count):
                proposed[j] = current[orders[n, j]] * factors[n, j]
                margin -= shape * math.log(factors[n, j]) + scale * (1 / proposed[j] - 1 / current[j])
            then = _log_likelihood(proposed, bins, least, work)
            if margin + then > 0:
                accepted[n], now = 1.0, then
                for j in range(count):
                    current[j] = proposed[j]


def swap_variances(
    model: tuple[Array, ...],
    variance: Array,
    prior: tuple[float, float],
    tries: Array,
    rng: np.random.Generator,
) -> tuple[Array, float]:
    """`variance` (source, frequency) after `tries` proposals at each frequency, and the share accepted.

    Each proposal moves every logarithm a little. It also swaps the variances of two sources, or else widens
    one as it narrows the other, since either may take in the bins that fit neither.

    `model` holds the phases, weights and means of `wrapped.expect`, and the proportions themselves. `prior`
    is the shape and the scale of an inverse gamma.
    """
    count, size = len(variance), int(tries.sum())
    rows, orders = np.arange(size), np.tile(np.arange(count), (size, 1))
    one = rng.integers(count, size=size)
    other, swaps = (one + rng.integers(1, max(count, 2), size)) % count, rng.random(size) < _SWAPS
    orders[rows, one], orders[rows, other] = np.where(swaps, [other, one], [one, other])
    least, most = np.log(_STRIDES)
    steps = np.exp(rng.uniform(least, most, (size, 1))) * math.sqrt(2 / count)
    steps, trade = steps * rng.standard_normal((size, count)), ~swaps * rng.normal(0, _TRADE, size)
    steps[rows, one] += trade
    steps[rows, other] -= trade
    noise = np.append(0, tries.cumsum()), orders, np.exp(steps), rng.standard_exponential(size)
    out = np.array(variance.T, float, order="C"), np.zeros(size)
    arguments = tuple(map(reals, model)), (float(prior[0]), float(prior[1])), noise, out
    parallel.split(_move, len(tries), 4 * size * model[0][0].size, *arguments)
    return out[0].T.copy(), float(out[1].sum() / max(size, 1))
