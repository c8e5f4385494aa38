"""Passes over independent outputs whose variances are s_m = sum_j variance_j gain_jm + floor.

`power` is (output, frequency, frame) and `gains` is (source, frequency, output).
"""

import math

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, as_kernel_array, floats
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import (
    WIDTH,
    Lanes,
    fill_as,
    imag,
    join,
    log,
    mantissa_and_exponent,
    real,
    total,
)
from sepzoo.inference.kernels.memory import load, present_as, scratch, store
from sepzoo.inference.kernels.unrolling import Size, fixed, unrolled
from sepzoo.samplers.jit import kernel

Outputs = tuple[Array, Array, float]


def outputs(variance: Array, gains: Array, floor: float) -> Outputs:
    """The model that every pass takes, in the layout that it needs and the precision of `variance`."""
    variance = floats(variance)
    return variance, as_kernel_array(gains, variance.dtype), float(floor)


@inlined
def _times(product: Lanes, factor: Lanes, is_present: Lanes) -> Lanes:
    """A product of any length, as a mantissa and an exponent, times `factor` in the lanes that are present.

    One logarithm then serves for all the factors.
    """
    split = mantissa_and_exponent(real(product) * (is_present * factor + (1.0 - is_present)))
    return join(real(split), imag(split) + imag(product))


@inlined
def _log(product: Lanes) -> Lanes:
    return log(real(product)) + imag(product) * math.log(2.0)


@inlined
def _precision(model: Outputs, m: int, f: int, t: int) -> Lanes:
    variance, gains, floor = model
    level = fill_as(floor, variance)
    for j in range(len(variance)):
        level += load(variance, (j, f, t)) * gains[j, f, m]
    return 1.0 / level


@unrolled
def _fill(size: Size, levels: Lanes, value: Lanes) -> None:
    for m in range(size):
        levels[m] = value


@unrolled
def _add_source(size: Size, levels: Lanes, variance: Lanes, gains: Array, j: int, f: int) -> None:
    for m in range(size):
        levels[m] += variance * gains[j, f, m]


@unrolled
def _store_sums(
    size: Size,
    precision: Lanes,
    weighted: Lanes,
    level: Lanes,
    gains: Array,
    j: int,
    f: int,
    t: int,
    out: Array,
) -> None:
    observed = expected = fill_as(0.0, out)
    for m in range(size):
        observed += weighted[m] * gains[j, f, m]
        expected += precision[m] * gains[j, f, m]
    store(out, (0, j, f, t), observed * level * level)
    store(out, (1, j, f, t), expected)


@kernel
def _source_pass(
    first: int, last: int, size: Size, model: Outputs, power: Array, out: Array, cost: Array
) -> None:
    (variance, gains, floor), frames = model, power.shape[2]
    precision, weighted = scratch((size,), power), scratch((size,), power)
    for f in range(first, last):
        costs, product = fill_as(0.0, power), fill_as(1 + 0j, power)
        for t in range(0, frames, WIDTH):
            _fill(size, precision, fill_as(floor, power))
            for j in range(len(variance)):
                _add_source(size, precision, load(variance, (j, f, t)), gains, j, f)
            is_present = present_as(frames - t, power)
            for m in range(len(precision)):
                product, precision[m] = _times(product, precision[m], is_present), 1.0 / precision[m]
                ratio = load(power, (m, f, t)) * precision[m]
                weighted[m] = ratio * precision[m]
                costs += ratio
            for j in range(len(variance)):
                _store_sums(size, precision, weighted, load(variance, (j, f, t)), gains, j, f, t, out)
        cost[f] = total(costs + _log(product))


def source_statistics(model: Outputs, power: Array) -> tuple[Array, Array, float]:
    """variance_j^2 sum_m gain_jm power_m / s_m^2 and sum_m gain_jm / s_m; and sum(power / s + log s)."""
    out, cost = np.empty((2, *model[0].shape), model[0].dtype), np.empty(power.shape[1])
    parallel.split(_source_pass, len(cost), power.size, fixed(len(power)), model, floats(power), out, cost)
    return out[0], out[1], float(cost.sum())


@kernel
def _gain_pass(first: int, last: int, model: Outputs, power: Array, out: Array) -> None:
    variance = model[0]
    groups = (power.shape[2] + WIDTH - 1) // WIDTH
    precision, weighted = scratch((groups,), power), scratch((groups,), power)
    for f in range(first, last):
        for m in range(len(power)):
            for g in range(groups):
                precision[g] = _precision(model, m, f, g * WIDTH)
                weighted[g] = load(power, (m, f, g * WIDTH)) * precision[g] * precision[g]
            for j in range(len(variance)):
                observed, expected = fill_as(0.0, power), fill_as(0.0, power)
                for g in range(groups):
                    level = load(variance, (j, f, g * WIDTH))
                    observed += level * weighted[g]
                    expected += level * precision[g]
                out[0, j, f, m], out[1, j, f, m] = total(observed), total(expected)


def gain_statistics(model: Outputs, power: Array) -> Array:
    """sum_t variance_j power_m / s_m^2 and sum_t variance_j / s_m, stacked, each shaped as the gains."""
    out = np.empty((2, *model[1].shape))
    parallel.split(_gain_pass, power.shape[1], power.size, model, floats(power), out)
    return out


@kernel
def _precisions(first: int, last: int, model: Outputs, out: Array) -> None:
    for f in range(first, last):
        for m in range(len(out)):
            for t in range(0, out.shape[2], WIDTH):
                store(out, (m, f, t), _precision(model, m, f, t))


def precisions(model: Outputs) -> Array:
    """1 / s, (output, frequency, frame)."""
    out = np.empty((model[1].shape[2], *model[0].shape[1:]), model[0].dtype)
    parallel.split(_precisions, out.shape[1], out.size, model, out)
    return out


@kernel
def _costs(first: int, last: int, power: Array, variance: Array, floor: float, cost: Array) -> None:
    frames = power.shape[2]
    for f in range(first, last):
        costs, product = fill_as(0.0, power), fill_as(1 + 0j, power)
        for j in range(len(variance)):
            for t in range(0, frames, WIDTH):
                level = load(variance, (j, f, t)) + floor
                costs += load(power, (j, f, t)) / level
                product = _times(product, level, present_as(frames - t, power))
        cost[f] = total(costs + _log(product))


def cost(power: Array, variance: Array, floor: float) -> float:
    """sum(power / s + log s) where each output has a source of its own: s = variance + floor."""
    costs = np.empty(power.shape[1])
    parallel.split(_costs, len(costs), power.size, floats(power), floats(variance), float(floor), costs)
    return float(costs.sum())
