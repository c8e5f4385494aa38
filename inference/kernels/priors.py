"""Reading the prior of a positive entry inside a kernel, from the rows of `PositivePrior.table`."""

import math

from sepzoo.inference.core.arrays import Array
from sepzoo.inference.kernels.inlining import inlined

Prior = tuple[float, float, float, float, float]
"""(p, rho, tau, low, high) of the density x^p exp(-rho x - tau / x) between low and high."""


@inlined
def prior_of(table: Array, entry: int) -> Prior:
    row = min(entry, len(table) - 1)
    return table[row, 0], table[row, 1], table[row, 2], table[row, 3], table[row, 4]


@inlined
def confinement(prior: Prior) -> float:
    """The precision of log x that the limits alone give."""
    return 12 / (math.log(prior[4] / prior[3]) ** 2 + 1e-20) if prior[4] < 1e200 else 0.0
