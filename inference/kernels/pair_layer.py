"""A hidden layer that is applied to every pair of a row and a column, and is never stored."""

import numpy as np

from sepzoo.inference.core.arrays import Array, as_kernel_array
from sepzoo.inference.kernels.lanes import WIDTH, Lanes, at_least, fill_as
from sepzoo.inference.kernels.memory import load, scratch, store
from sepzoo.inference.kernels.unrolling import Size, unrolled
from sepzoo.samplers.jit import kernel

_UNITS = (0,) * 12  # hidden units that are held in registers at once


@unrolled
def _begin(size: Size, units: Lanes, by_row: Array, by_column: Array, first: int, r: int, c: int) -> None:
    for h in range(size):
        units[h] = load(by_column, (first + h, c)) + by_row[r, first + h]


@unrolled
def _add(size: Size, units: Lanes, feature: Lanes, weights: Array, k: int, first: int) -> None:
    for h in range(size):
        units[h] += feature * weights[k, first + h]


@unrolled
def _read_out(size: Size, units: Lanes, weights: Array, first: int, sums: Lanes) -> None:
    for h in range(size):
        active = at_least(units[h], 0.0)
        for o in range(2):
            sums[o] += active * weights[first + h, o]


@kernel
def _pair_layer(
    features: Array, into: Array, by_row: Array, by_column: Array, onto: Array, out: Array
) -> None:
    units, sums = scratch((_UNITS,), features), scratch(((0, 0),), features)
    for r in range(len(features)):
        for c in range(0, features.shape[2], WIDTH):
            sums[0] = sums[1] = fill_as(0.0, features)
            for first in range(0, len(onto), len(_UNITS)):
                _begin(_UNITS, units, by_row, by_column, first, r, c)
                for k in range(len(into)):
                    _add(_UNITS, units, load(features, (r, k, c)), into, k, first)
                _read_out(_UNITS, units, onto, first, sums)
            store(out, (0, r, c), sums[0])
            store(out, (1, r, c), sums[1])


def pair_layer(features: Array, into: Array, by_row: Array, by_column: Array, onto: Array) -> Array:
    """Two outputs (output, row, column) of rectified units, whose number is a multiple of 12.

    `features` is (row, feature, column). The weights are `into` (feature, unit) and `onto` (unit, output).
    `by_row` (row, unit) and `by_column` (unit, column) are added to the units.
    """
    out = np.empty((2, len(features), features.shape[2]), np.float32)
    features, into, by_row, by_column, onto = (
        as_kernel_array(part, np.float32) for part in (features, into, by_row, by_column, onto)
    )
    _pair_layer(features, into, by_row, by_column, onto, out)
    return out
