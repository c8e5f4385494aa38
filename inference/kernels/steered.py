"""The steered power of every bin over a grid of directions. It is made as it is needed and never stored.

With u a bin's coefficients at unit magnitude and g a steering vector scaled by the square root of the
sharpness, the feature is L(direction) = exp(|g^H u|^2 + offset).
"""

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import TINY, Array, complexes, reals
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import WIDTH, Lanes, at_least, fill, inner, log, total
from sepzoo.inference.kernels.memory import load, present, scratch, store
from sepzoo.inference.kernels.periodic import exp
from sepzoo.samplers.jit import kernel

_LEAST_EXPONENT = -100.0  # keeps products clear of subnormal numbers


@inlined
def _response(vector: Array, filters: Array, f: int, d: int) -> Lanes:
    output = fill(0j)
    for a in range(len(vector)):
        output += vector[a] * filters[f, d, a]
    return inner(output, output)


@kernel
def _log_totals(first: int, last: int, unit: Array, filters: Array, out: Array) -> None:
    (size, frames), directions = unit.shape[1:], filters.shape[1]
    vector, responses = scratch((size,), 0j), scratch((directions,), 0.0)
    for f in range(first, last):
        for t in range(0, frames, WIDTH):
            for a in range(size):
                vector[a] = load(unit, (f, a, t))
            peak, mass = fill(0.0), fill(0.0)
            for d in range(directions):
                responses[d] = _response(vector, filters, f, d)
                peak = at_least(responses[d], peak)
            for d in range(directions):
                mass += exp(at_least(responses[d] - peak, _LEAST_EXPONENT))
            store(out, (f, t), peak + log(mass))


def log_totals(unit: Array, steering: Array) -> Array:
    """log sum_direction exp |g^H u|^2, (frequency, frame), for g (frequency, direction, channel)."""
    out = np.empty((len(unit), unit.shape[2]))
    parallel.split(_log_totals, len(unit), 16 * unit.size, complexes(unit), complexes(steering.conj()), out)
    return out


@kernel
def _share_out(
    first: int, last: int, unit: Array, filters: Array, model: tuple[Array, ...], out: tuple[Array, ...]
) -> None:
    offset, activity, profile = model
    by_bin, by_direction, fit = out
    (size, frames), (directions, count) = unit.shape[1:], profile.shape
    vector, levels, claims = scratch((size,), 0j), scratch((count,), 0.0), scratch((count,), 0.0)
    ratios, sums = scratch((directions,), 0.0), scratch((directions, count), 0.0)
    for f in range(first, last):
        entropy = fill(0.0)
        for d in range(directions):
            for j in range(count):
                sums[d, j] = fill(0.0)
        for t in range(0, frames, WIDTH):
            valid, shift = present(frames - t), load(offset, (f, t))
            for a in range(size):
                vector[a] = load(unit, (f, a, t))
            for j in range(count):
                levels[j], claims[j] = load(activity, (j, f, t)), fill(0.0)
            for d in range(directions):
                feature = valid * exp(at_least(_response(vector, filters, f, d) + shift, _LEAST_EXPONENT))
                fitted = fill(TINY**3)
                for j in range(count):
                    fitted += levels[j] * profile[d, j]
                entropy += feature * log(fitted)
                ratios[d] = feature / fitted
            for j in range(count):
                for d in range(directions):
                    claims[j] += ratios[d] * profile[d, j]
                    sums[d, j] += ratios[d] * levels[j]
                store(by_bin, (j, f, t), claims[j] * levels[j])
        fit[f] = total(entropy)
        for d in range(directions):
            for j in range(count):
                by_direction[f, d, j] = total(sums[d, j]) * profile[d, j]


def share_out(
    unit: Array, steering: Array, offset: Array, activity: Array, profile: Array
) -> tuple[float, Array, Array]:
    """Divide L among the sources of the fit sum_j activity_j(frequency, frame) profile(direction, j).

    Returns sum L log(fit), and each source's part of L summed into the shapes of `activity` and `profile`.
    """
    out = np.empty(activity.shape), np.empty((len(unit), *profile.shape)), np.empty(len(unit))
    model = reals(offset), reals(activity), reals(profile)
    parallel.split(
        _share_out, len(unit), 16 * unit.size, complexes(unit), complexes(steering.conj()), model, out
    )
    return float(out[2].sum()), out[0], out[1].sum(axis=0)
