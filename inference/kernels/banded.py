"""The posterior of signals that sound through short filters: a normal whose precision is a band matrix.

Each frequency has the signals s(source, frame). The window w_t lists s(:, t), s(:, t - 1), ..., and the log
density is 2 Re(pull^H s) - sum_t w_t^H gram w_t - sum precision |s|^2. Entry n of the band's vector is source
n % sources at frame T - 1 - n // sources, so that every window is a run of it. Lanes run over frequencies.
"""

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, complexes, reals
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import WIDTH, Lanes, as_complex, at_least, conj, fill, inner, log, real
from sepzoo.inference.kernels.memory import gather, scratch, spread
from sepzoo.samplers.jit import kernel


@inlined
def _eliminate(band: Lanes, vector: Lanes, n: int, width: int, pivot: Lanes) -> None:
    """Column n of L D L^H, kept as 1 / D and L below it, and of the solution of L D z = vector."""
    reciprocal = 1.0 / pivot
    for b in range(1, width):
        factor = band[n, b] * reciprocal
        for a in range(b, width):
            band[n + b, a - b] -= band[n, a] * conj(factor)
        vector[n + b] -= factor * vector[n]
        band[n, b] = factor
    band[n, 0] = as_complex(reciprocal)
    vector[n] *= reciprocal


@inlined
def _substitute(band: Lanes, vector: Lanes, n: int, width: int, factors: Lanes) -> None:
    """Entry n of the mean, and column n of the covariance within the band (Takahashi's recursion)."""
    for k in range(1, width):
        factors[k] = band[n, k]
        vector[n] -= conj(factors[k]) * vector[n + k]
    for a in range(1, width):
        value = fill(0j)
        for k in range(1, a + 1):
            value -= band[n + k, a - k] * factors[k]
        for k in range(a + 1, width):
            value -= conj(band[n + a, k - a]) * factors[k]
        band[n, a] = value
        band[n, 0] -= inner(factors[a], value)  # real: rounding in an imaginary part would grow


@kernel
def _smooth(
    first: int,
    last: int,
    gram: Array,
    precision: Array,
    mean: Array,
    variance: Array,
    sums: Array,
    cost: Array,
) -> None:
    size, (count, frames) = gram.shape[1], mean.shape[1:]
    length = count * frames
    band, vector = scratch((length, size), 0j), scratch((length,), 0j)
    block, factors = scratch((size, size), 0j), scratch((size,), 0j)
    for f in range(first, last, WIDTH):
        for a in range(size):
            for b in range(a + 1):
                block[a, b] = gather(gram, (f, a, b))
        for n in range(length):
            vector[n] = gather(mean, (f, n % count, frames - 1 - n // count))
            for a in range(size):
                band[n, a] = fill(0j)
        log_det = fill(0.0)
        for n in range(length):
            width = min(size, length - n)
            for a in range(0 if n % count else width):
                for b in range(a + 1):
                    band[n + b, a - b] += block[a, b]
            prior = gather(precision, (f, n % count, frames - 1 - n // count))
            pivot = at_least(real(band[n, 0]), 0.0) + prior
            log_det += log(pivot)
            _eliminate(band, vector, n, width, pivot)
        spread(cost, (f,), log_det)
        for a in range(size):
            for b in range(a + 1):
                block[a, b] = fill(0j)
        for n in range(length - 1, -1, -1):
            width = min(size, length - n)
            _substitute(band, vector, n, width, factors)
            spread(mean, (f, n % count, frames - 1 - n // count), vector[n])
            spread(variance, (f, n % count, frames - 1 - n // count), at_least(real(band[n, 0]), 0.0))
            for a in range(0 if n % count else width):
                for b in range(a + 1):
                    block[a, b] += band[n + b, a - b] + vector[n + a] * conj(vector[n + b])
        for a in range(size):
            block[a, a] = as_complex(real(block[a, a]))
            for b in range(a + 1):
                spread(sums, (f, b, a), conj(block[a, b]))
                spread(sums, (f, a, b), block[a, b])


def smooth(gram: Array, pull: Array, precision: Array) -> tuple[Array, Array, Array, float]:
    """The mean and variance of s, sum_t E[w w^H], and the log determinant of the posterior precision.

    `pull`, `precision` and the moments of s are (frequency, source, frame). The others are (frequency, w, w).
    """
    mean, variance = np.array(pull, np.complex128, order="C"), np.empty(pull.shape)
    sums, cost = np.empty(gram.shape, complex), np.empty(len(gram))
    arguments = complexes(gram), reals(precision), mean, variance, sums, cost
    parallel.split(_smooth, len(gram), mean.size * gram.shape[1], *arguments, step=WIDTH)
    return mean, variance, sums, float(cost.sum())
