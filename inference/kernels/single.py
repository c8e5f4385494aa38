"""The passes over the data in single precision.

A small array's channels are nearly alike at low frequencies, which single precision cannot bear. So the
passes run on whitened channels, and the way there and back is in double. A frequency at which the mixture's
covariance is still ill conditioned is done again in double.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import (
    TINY,
    Array,
    adjoint,
    as_kernel_array,
    complexes,
    loaded,
    mean_power,
    trace,
    unit_trace,
)
from sepzoo.inference.kernels import additive, additive_single
from sepzoo.inference.kernels.additive import Mixture
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.kernels.lanes import WIDTH, conj, fill
from sepzoo.inference.kernels.memory import gather, scratch, spread
from sepzoo.inference.kernels.moments import filtered, filtered_power, scatter, scatter_over
from sepzoo.samplers.jit import kernel

_MOST_CONDITION = 3e5


@dataclass(frozen=True, eq=False)
class Whitened:
    """`x` is `matrix` times the coefficients, in single precision. `root` is that matrix's inverse.

    `log_det` is log |det matrix|^2.
    """

    x: Array
    matrix: Array
    root: Array
    log_det: Array

    @classmethod
    def of(cls, x: Array) -> Self:
        power = mean_power(x) + TINY
        typical = loaded(unit_trace(scatter(x, 1 / power[None])[0]), 1e-10)
        level = np.exp(np.log(power).mean(axis=1) / 2)  # a typical bin then has unit power
        root = np.linalg.cholesky(typical) * level[:, None, None]
        matrix, log_det = np.linalg.inv(root), -2 * np.log(np.einsum("fmm->fm", root).real).sum(axis=1)
        return cls(filtered(x, matrix).astype(np.complex64), matrix, root, log_det)

    def filtered_power(self, filters: Array, band: int = 1) -> Array:
        """|W x|^2 for the original channels' `filters` W, in single precision."""
        with np.errstate(over="raise"):  # the fit has broken down, and is made again in double
            return filtered_power(self.x, filters @ self.root, band)

    def mixture(self, model: Mixture) -> Mixture:
        """`model` on the whitened channels."""
        _, variance, covariance, stationary = model
        parts = np.concatenate([covariance, stationary[None]])
        with np.errstate(over="ignore"):  # such a frequency is done again in double
            parts = congruent(self.matrix, parts).astype(np.complex64)
            return self.x, as_kernel_array(variance, np.float32), parts[:-1], parts[-1]


@kernel
def _congruent(first: int, last: int, matrix: Array, middles: Array, out: Array) -> None:
    rows, size = matrix.shape[1:]
    left, middle, half = scratch((rows, size), 0j), scratch((size, size), 0j), scratch((size,), 0j)
    for f in range(first, last, WIDTH):
        for a in range(rows):
            for b in range(size):
                left[a, b] = gather(matrix, (f, a, b))
        for j in range(len(middles)):
            for a in range(size):
                for b in range(a + 1):
                    middle[a, b] = gather(middles[j], (f, a, b))
                    middle[b, a] = conj(middle[a, b])
            for a in range(rows):
                for b in range(size):
                    half[b] = fill(0j)
                    for k in range(size):
                        half[b] += left[a, k] * middle[k, b]
                for b in range(a + 1):
                    value = fill(0j)
                    for k in range(size):
                        value += half[k] * conj(left[b, k])
                    value = (value + conj(value)) * 0.5 if a == b else value
                    spread(out[j], (f, b, a), conj(value))
                    spread(out[j], (f, a, b), value)


def congruent(matrix: Array, middles: Array) -> Array:
    """W A W^H, for W (frequency, row, channel) and Hermitian A (..., frequency, channel, channel)."""
    batch = complexes(middles).reshape(-1, *middles.shape[-3:])
    out = np.empty((len(batch), len(matrix), matrix.shape[1], matrix.shape[1]), complex)
    parallel.split(_congruent, len(matrix), 4 * batch.size, complexes(matrix), batch, out, step=WIDTH)
    return out.reshape(*middles.shape[:-2], *out.shape[-2:])


def _at(model: Mixture, bins: Array) -> Mixture:
    x, variance, covariance, stationary = model
    return additive.mixture(x[bins], variance[:, bins], covariance[:, bins], stationary[bins])


def _doubtful(condition: Array, sums: Array) -> Array:
    return np.flatnonzero(~((condition < _MOST_CONDITION) & np.isfinite(sums)))


def source_statistics(whitened: Whitened, model: Mixture) -> tuple[Array, Array, Array]:
    """As in `additive`. The first two are in single precision."""
    power, slope, log_likelihood, condition = additive_single.source_statistics(whitened.mixture(model))
    log_likelihood += power.shape[2] * whitened.log_det
    if len(bins := _doubtful(condition, log_likelihood)):
        power[:, bins], slope[:, bins], log_likelihood[bins] = additive.source_statistics(_at(model, bins))
    return power, slope, log_likelihood


def spatial_statistics(whitened: Whitened, model: Mixture, weights: Array) -> tuple[Array, Array]:
    """As in `additive`."""
    sums, condition = additive_single.spatial_statistics(
        whitened.mixture(model), as_kernel_array(weights, np.float32)
    )
    bins = _doubtful(condition, sums[..., 0, 0].sum(axis=(0, 1)))
    sums = congruent(adjoint(whitened.matrix), sums)
    if len(bins):
        sums[:, :, bins] = additive.spatial_statistics(_at(model, bins), weights[:, bins])
    return sums[0], sums[1]


def inverse_scatter(whitened: Whitened, x: Array, weights: Array, floor: float | None) -> Array:
    """The inverses of `scatter(x, weights)` or, given a `floor`, of `scatter_over`."""

    def sums(x: Array, weights: Array) -> Array:
        return scatter(x, weights) if floor is None else scatter_over(x, weights, floor)

    own = sums(whitened.x, weights)
    inverses = invert(own)[0]
    condition = (trace(own) * trace(inverses)).max(axis=0)
    inverses = congruent(adjoint(whitened.matrix), inverses)
    if len(bins := _doubtful(condition, condition)):
        inverses[:, bins] = invert(sums(x[bins], weights[:, bins]))[0]
    return inverses
