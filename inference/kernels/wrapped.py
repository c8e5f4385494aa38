"""Mixtures of wrapped normals: a phase is its mean plus a normal error, less some whole turns.

With e the error nearest to zero and p the precision, the turn l has the relative weight
exp(-p ((e + 2 pi l)^2 - e^2) / 2). Each is the one before it times a ratio, and each ratio is the one before
it times a constant, so two exponentials give them all. Turns are added until they no longer count.
"""

import math

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, reals
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import WIDTH, Lanes, at_least, fill, log, total
from sepzoo.inference.kernels.memory import load, present, scratch, store
from sepzoo.inference.kernels.periodic import TURN, exp, wrap
from sepzoo.samplers.jit import kernel

UNIFORM = 1 / 80  # below this precision the density is uniform to rounding
_NEGLIGIBLE = 1e-17
LEAST_EXPONENT = -60.0  # keeps products clear of subnormal numbers


@inlined
def _sum_turns(error: Lanes, precision: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The sum of the turns' weights, and the mean and mean square of the unwrapped error."""
    up_ratio = exp(at_least(-TURN * precision * (math.pi + error), LEAST_EXPONENT))
    down_ratio = exp(at_least(-TURN * precision * (math.pi - error), LEAST_EXPONENT))
    decay, up, down, shift = up_ratio * down_ratio, up_ratio, down_ratio, TURN
    mass, first, second = fill(1.0), fill(0.0), fill(0.0)
    while total(up + down) > _NEGLIGIBLE:
        mass += up + down
        first += (up - down) * shift
        second += (up + down) * (shift * shift)
        up_ratio, down_ratio = up_ratio * decay, down_ratio * decay
        up, down, shift = up * up_ratio, down * down_ratio, shift + TURN
    share = 1.0 / mass
    return mass, error + first * share, error * error + (2.0 * error * first + second) * share


@kernel
def _expect(first: int, last: int, model: tuple[Array, ...], out: tuple[Array, ...]) -> None:
    phase, weight, mean, variance, log_proportion = model
    masks, log_likelihood, pull, square = out
    count, (pairs, frames) = len(mean), phase.shape[1:]
    joint, squares, errors = scratch((count,), 0.0), scratch((count,), 0.0), scratch((count, pairs), 0.0)
    sums = scratch((count, pairs + 1), 0.0)
    for f in range(first, last):
        for j in range(count):
            for p in range(pairs + 1):
                sums[j, p] = fill(0.0)
        for t in range(0, frames, WIDTH):
            valid = present(frames - t)
            level, peak = load(weight, (f, t)) + (1.0 - valid), fill(-np.inf)
            for j in range(count):
                true_precision = level * (1 / variance[j, f])
                precision = at_least(true_precision, UNIFORM)
                masses, misfit = fill(1.0), fill(0.0)
                squares[j] = pairs * (1.0 / true_precision - 1.0 / precision)
                for p in range(pairs):
                    error = wrap(load(phase, (f, p, t)) - mean[j, f, p])
                    mass, errors[j, p], mean_square = _sum_turns(error, precision)
                    squares[j] += mean_square
                    masses *= mass
                    misfit += error * error
                joint[j] = load(log_proportion, (j, f % log_proportion.shape[1], t)) + log(masses)
                joint[j] += 0.5 * (pairs * log(precision * (1 / TURN)) - precision * misfit)
                peak = at_least(joint[j], peak)
            mass = fill(0.0)
            for j in range(count):
                joint[j] = exp(at_least(joint[j] - peak, LEAST_EXPONENT))
                mass += joint[j]
            store(log_likelihood, (f, t), peak + log(mass))
            for j in range(count):
                mask = joint[j] * valid / mass
                store(masks, (j, f, t), mask)
                for p in range(pairs):
                    sums[j, p] += mask * level * errors[j, p]
                sums[j, pairs] += mask * level * squares[j]
        for j in range(count):
            square[j, f] = total(sums[j, pairs])
            for p in range(pairs):
                pull[j, f, p] = total(sums[j, p])


def expect(
    phase: Array, weight: Array, mean: Array, variance: Array, log_proportion: Array
) -> tuple[float, Array, Array, Array]:
    """The E step of phase (frequency, pair, frame) ~ sum_j proportion_j prod_pair WN(mean_j, variance_j / w).

    The weights w are (frequency, frame), `mean` is (source, frequency, pair), `variance` is
    (source, frequency) and `log_proportion` is (source, frequency or 1, frame). Returns the log likelihood,
    the masks r, and for the unwrapped errors e: sum_t r w E[e], shaped as `mean`, and sum_t,pair r w E[e^2].
    """
    log_likelihood, masks, pull, square = expect_bins(phase, weight, mean, variance, log_proportion)
    return float(log_likelihood.sum()), masks, pull, square


def expect_bins(
    phase: Array, weight: Array, mean: Array, variance: Array, log_proportion: Array
) -> tuple[Array, Array, Array, Array]:
    """As `expect`, with the log likelihood of each bin, (frequency, frame)."""
    model = tuple(map(reals, (phase, weight, mean, variance, log_proportion)))
    masks, log_likelihood = np.empty((len(mean), *weight.shape)), np.empty(weight.shape)
    pull, square = np.empty(mean.shape), np.empty(variance.shape)
    parallel.split(_expect, len(phase), 4 * phase.size, model, (masks, log_likelihood, pull, square))
    return log_likelihood, masks, pull, square


@inlined
def _draw_turn(error: float, precision: float, uniform: float) -> float:
    """The unwrapped error. A first walk over the turns adds up their weights, and a second picks one."""
    if TURN * precision * (math.pi - abs(error)) > 40:
        return error
    first_up = math.exp(-TURN * precision * (math.pi + error))
    first_down = math.exp(-TURN * precision * (math.pi - error))
    decay, goal = first_up * first_down, np.inf
    while True:
        up, down, up_ratio, down_ratio = first_up, first_down, first_up, first_down
        mass, shift = 1.0, TURN
        while mass <= goal and up + down > _NEGLIGIBLE:
            if mass + up + down > goal:
                return error + shift if mass + up > goal else error - shift
            mass += up + down
            up_ratio, down_ratio = up_ratio * decay, down_ratio * decay
            up, down, shift = up * up_ratio, down * down_ratio, shift + TURN
        if goal < np.inf:
            return error
        goal = uniform * mass


@kernel
def _draw(
    first: int, last: int, model: tuple[Array, ...], owner: Array, uniform: Array, pull: Array, square: Array
) -> None:
    phase, weight, mean, variance = model
    for f in range(first, last):
        for t in range(phase.shape[2]):
            j, level = owner[f, t], weight[f, t]
            for p in range(phase.shape[1] if level else 0):
                error = phase[f, p, t] - mean[j, f, p]
                error = _draw_turn(
                    error - TURN * np.rint(error / TURN), level / variance[j, f], uniform[f, p, t]
                )
                pull[j, f, p] += level * error
                square[j, f] += level * error**2


def draw_errors(
    phase: Array, weight: Array, mean: Array, variance: Array, owner: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The two sums of `expect` with each bin given to its `owner` (frequency, frame) and the turns drawn.

    Bins of no weight are left out.
    """
    model = tuple(map(reals, (phase, weight, mean, variance)))
    pull, square = np.zeros(mean.shape), np.zeros(variance.shape)
    parallel.split(_draw, len(phase), 4 * phase.size, model, owner, rng.random(phase.shape), pull, square)
    return pull, square
