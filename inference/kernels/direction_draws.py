"""Metropolis-Hastings on the weights r and the covariances G of R_j(f) = sum_d r(j, d) G_d(f).

The likelihood is prod det(R)^-count exp(-tr(S R^-1)) for a scatter S, so that no step reads the recording.
Lanes run over frequencies.
"""

import math

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, complexes, reals
from sepzoo.inference.kernels.hermitian import factorise
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import (
    WIDTH,
    Lanes,
    as_complex,
    at_least,
    conj,
    copysign,
    fill,
    log,
    real,
    sqrt,
    total,
)
from sepzoo.inference.kernels.memory import gather, present, scratch, spread
from sepzoo.inference.kernels.priors import Prior, confinement, prior_of
from sepzoo.inference.kernels.triangles import add, invert_into, mirror, read, sandwich, select, trace_of
from sepzoo.inference.kernels.wishart import bartlett_noise, inverse_wishart_from
from sepzoo.samplers.jit import kernel

Target = tuple[Array, Array, Array]
"""R and S (source, frequency, channel, channel), and the count (source, frequency)."""


@inlined
def _weight_step(weight: float, rest: float, sharpness: float, prior: Prior) -> float:
    """About the posterior spread of log(weight), if the source's other weights sum to `rest`."""
    return 1 / (0.7 + math.sqrt(confinement(prior)) + sharpness * weight / (weight + rest))


@kernel
def _draw_weights(
    first: int, last: int, target: Target, kernels: Array, priors: Array, noise: Array, weights: Array
) -> None:
    covariance, scatter, count = target
    bins, size = covariance.shape[1:3]
    groups = (bins + WIDTH - 1) // WIDTH
    sums, scatters = scratch((2, groups, size, size), 0j), scratch((groups, size, size), 0j)
    matrix, reciprocal = scratch((size, size), 0j), scratch((size,), 0.0)
    for j in range(first, last):
        for g in range(groups):
            read(covariance[j], g * WIDTH, sums[0, g])
            read(scatter[j], g * WIDTH, scatters[g])
        now, cost, sharpness = 0, 0.0, math.sqrt(size * count[j].sum())
        for d in range(-1, len(kernels)):  # the first round moves nothing, and finds the cost
            weight, step, log_ratio = weights[j, d], 0.0, np.inf
            moved, prior = weight, prior_of(priors, j * len(kernels) + max(d, 0))
            if d >= 0:
                normal, boldness, exponential = noise[:, j, d]
                rest = max(weights[j].sum() - weight, 0.0)
                forward = boldness * _weight_step(weight, rest, sharpness, prior)
                step = forward * normal
                moved = weight * math.exp(step)
                backward = boldness * _weight_step(moved, rest, sharpness, prior)
                log_ratio = (
                    exponential + math.log(forward / backward) + 0.5 * (normal**2 - (step / backward) ** 2)
                )
                log_ratio += (
                    (prior[0] + 1) * step - prior[1] * (moved - weight) - prior[2] * (1 / moved - 1 / weight)
                )
            costs = fill(0.0)
            for g in range(groups):
                read(kernels[d], g * WIDTH, matrix)
                add(sums[now, g], moved - weight, matrix, sums[1 - now, g])
                log_det = invert_into(sums[1 - now, g], reciprocal, matrix)
                terms = gather(count[j], (g * WIDTH,)) * log_det + trace_of(matrix, scatters[g])
                costs += present(bins - g * WIDTH) * terms
            if d < 0 or (prior[3] < moved < prior[4] and log_ratio > total(costs) - cost):
                weights[j, d], cost, now = moved, total(costs), 1 - now


def _arranged(target: Target) -> Target:
    return complexes(target[0]), complexes(target[1]), reals(target[2])


def draw_weights(
    target: Target,
    kernels: Array,
    weights: Array,
    priors: Array,
    rng: np.random.Generator,
) -> Array:
    """The next weights (source, direction), by a random walk on each logarithm in turn.

    `priors` is the table of their prior.
    """
    shape = weights.shape
    noise = [rng.standard_normal(shape), 3 * 0.1 ** rng.random(shape), rng.standard_exponential(shape)]
    weights = np.array(weights, np.float64, order="C")
    arguments = _arranged(target), complexes(kernels), priors, np.array(noise), weights
    parallel.split(_draw_weights, len(weights), len(weights) * kernels.size, *arguments)
    return weights


@kernel
def _assess(sums: Lanes, scatters: Lanes, counts: Lanes, work: tuple[Lanes, ...], gradients: Lanes) -> Lanes:
    """The log likelihood, and its derivative in each R: R^-1 S R^-1 - count R^-1."""
    reciprocal, row, inverse, _ = work
    result = fill(0.0)
    for j in range(len(sums)):
        result -= counts[j] * invert_into(sums[j], reciprocal, inverse)
        result -= trace_of(inverse, scatters[j])
        mirror(inverse)
        sandwich(inverse, scatters[j], row, gradients[j])
        add(gradients[j], 0.0 - counts[j], inverse, gradients[j])
    return result


@kernel
def _centre(
    current: Lanes,
    scale: Lanes,
    gradients: Lanes,
    weights: Array,
    mix: tuple[Lanes, Lanes],
    work: tuple[Lanes, ...],
    root: Lanes,
) -> Lanes:
    """The Cholesky factor of the proposal's scale V = keep G + stride (scale + G gradient G); and log det V.

    Where V is not positive definite its pivots are floored, which is as valid a proposal as any.
    """
    (keep, stride), (reciprocal, row, gradient, _) = mix, work
    for a in range(len(root)):
        for b in range(a + 1):
            value = fill(0j)
            for j in range(len(gradients)):
                value += gradients[j, a, b] * weights[j]
            gradient[a, b] = value
    mirror(gradient)
    mirror(current)
    sandwich(current, gradient, row, root)
    for a in range(len(root)):
        for b in range(a + 1):
            root[a, b] = current[a, b] * keep + (scale[a, b] + root[a, b]) * stride
    return 2.0 * log(factorise(root, reciprocal))


@kernel
def _score(matrix: Lanes, scale: Lanes, root: Lanes, excess: Lanes, work: tuple[Lanes, ...]) -> Lanes:
    """log prior(G) - log proposal(G), without normalisers. The proposal's dof is larger by `excess`."""
    reciprocal, _, inverse, difference = work
    log_det = invert_into(matrix, reciprocal, inverse)
    for a in range(len(root)):
        for b in range(a + 1):
            value = fill(0j) - scale[a, b]
            for k in range(b + 1):
                value += root[a, k] * conj(root[b, k])
            difference[a, b] = value
    return excess * log_det + trace_of(difference, inverse)


@kernel
def _draw_kernels(
    first: int,
    last: int,
    target: Target,
    weights: Array,
    prior: tuple[float, Array],
    noise: tuple[Array, ...],
    kernels: Array,
    accepted: Array,
) -> None:
    covariance, scatter, count = target
    (dof, scales), (dofs, squares, uniforms, exponentials) = prior, noise
    sources, _, size, _ = covariance.shape
    square, stack = (size, size), (sources, size, size)
    sums, new_sums, scatters = scratch(stack, 0j), scratch(stack, 0j), scratch(stack, 0j)
    gradients, new_gradients, counts = scratch(stack, 0j), scratch(stack, 0j), scratch((sources,), 0.0)
    current, moved, change = scratch(square, 0j), scratch(square, 0j), scratch(square, 0j)
    scale, root = scratch(square, 0j), scratch(square, 0j)
    work = scratch((size,), 0.0), scratch((size,), 0j), scratch(square, 0j), scratch(square, 0j)
    for f in range(first, last, WIDTH):
        for j in range(sources):
            read(covariance[j], f, sums[j])
            read(scatter[j], f, scatters[j])
            mirror(scatters[j])
            counts[j] = gather(count[j], (f,))
        likelihood = _assess(sums, scatters, counts, work, gradients)
        for d in range(len(kernels)):
            read(kernels[d], f, current)
            read(scales[d], f, scale)
            own = gather(dofs[d], (f,))
            stride = 1.0 / (1.0 + sqrt(at_least(1.0 - dof / own, 0.0)))
            mix = own - dof * stride - size * (1.0 - stride), stride
            margin = gather(exponentials[d], (f,)) - own * _centre(
                current, scale, gradients, weights[d], mix, work, root
            )
            inverse_wishart_from(root, squares[d], uniforms[d], f, work, moved)
            margin += _score(moved, scale, root, own - dof, work)
            add(moved, -1.0, current, change)
            for j in range(sources):
                add(sums[j], weights[d, j], change, new_sums[j])
            new_likelihood = _assess(new_sums, scatters, counts, work, new_gradients)
            margin += own * _centre(moved, scale, new_gradients, weights[d], mix, work, root)
            margin += new_likelihood - likelihood - _score(current, scale, root, own - dof, work)
            likelihood = real(select(margin, as_complex(new_likelihood), as_complex(likelihood)))
            spread(accepted[d], (f,), 0.5 + copysign(0.5, at_least(margin, -1.0)))
            for a in range(size):
                for b in range(a + 1):
                    for j in range(sources):
                        sums[j, a, b] = select(margin, new_sums[j, a, b], sums[j, a, b])
                        gradients[j, a, b] = select(margin, new_gradients[j, a, b], gradients[j, a, b])
                    value = select(margin, moved[a, b], current[a, b])
                    spread(kernels[d], (f, b, a), conj(value))
                    spread(kernels[d], (f, a, b), value)


def draw_kernels(
    target: Target, kernels: Array, weights: Array, prior: tuple[float, Array], rng: np.random.Generator
) -> tuple[Array, float]:
    """The next G (direction, frequency, channel, channel), and the acceptance rate.

    `prior` is the dof and the scale of an inverse Wishart. So is each proposal: the prior itself for a
    direction that no source uses, and with more weight ever closer to a Langevin step from the current G.
    """
    size, shares = kernels.shape[-1], weights / weights.sum(axis=1, keepdims=True)
    caution = 8 * (1 / 16) ** rng.random(kernels.shape[:2])
    dofs = prior[0] + caution * (shares.T @ target[2])
    noise = dofs, *bartlett_noise(dofs, size, rng), rng.standard_exponential(dofs.shape)
    kernels, accepted = np.array(kernels, complex, order="C"), np.empty(dofs.shape)
    arguments = (
        _arranged(target),
        reals(weights.T),
        (float(prior[0]), complexes(prior[1])),
        noise,
        kernels,
        accepted,
    )
    parallel.split(_draw_kernels, kernels.shape[1], 20 * kernels.size, *arguments, step=WIDTH)
    return kernels, float(accepted.mean())
