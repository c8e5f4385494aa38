"""Iterative projection of square demixing matrices W (frequency, output, channel)."""

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, complexes
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import WIDTH, Lanes, conj, copysign, fill, inner, sqrt
from sepzoo.inference.kernels.memory import gather, scratch, spread
from sepzoo.samplers.jit import kernel


@inlined
def _eliminate(matrices: Array, f: int, work: Lanes, pivots: Lanes) -> None:
    """Gauss-Jordan with row pivoting. If `work` is twice as wide as it is high, its right half gets W^-1.

    `pivots` gets their squared magnitudes.
    """
    size, columns = work.shape
    for a in range(size):
        for b in range(columns):
            work[a, b] = gather(matrices, (f, a, b)) if b < size else fill((b == size + a) + 0j)
    for k in range(size):
        for a in range(k + 1, size):  # each lane swaps two rows, or does not
            keeps = 0.5 + copysign(fill(0.5), inner(work[k, k], work[k, k]) - inner(work[a, k], work[a, k]))
            swaps = 1.0 - keeps
            for b in range(k, columns):
                upper, lower = work[k, b], work[a, b]
                work[k, b], work[a, b] = keeps * upper + swaps * lower, keeps * lower + swaps * upper
        pivots[k] = inner(work[k, k], work[k, k])
        reciprocal = conj(work[k, k]) * (1.0 / pivots[k])
        for b in range(k + 1, columns):
            work[k, b] *= reciprocal
        for a in range(0 if columns > size else k + 1, size):
            if a != k:
                for b in range(k + 1, columns):
                    work[a, b] -= work[a, k] * work[k, b]


@kernel
def _pivots(matrices: Array, out: Array) -> None:
    size = matrices.shape[1]
    work, pivots = scratch((size, size), 0j), scratch((size,), 0.0)
    for f in range(0, len(matrices), WIDTH):
        _eliminate(matrices, f, work, pivots)
        for k in range(size):
            spread(out[k], (f,), pivots[k])


def log_dets(matrices: Array) -> Array:
    """log |det W|^2 per frequency."""
    out = np.empty((matrices.shape[1], len(matrices)))
    _pivots(complexes(matrices), out)
    with np.errstate(divide="ignore"):
        return np.log(out).sum(axis=0)


@kernel
def _inverses(matrices: Array, out: Array) -> None:
    size = matrices.shape[1]
    work, pivots = scratch((size, 2 * size), 0j), scratch((size,), 0.0)
    for f in range(0, len(matrices), WIDTH):
        _eliminate(matrices, f, work, pivots)
        for a in range(size):
            for b in range(size):
                spread(out, (f, a, b), work[a, size + b])


def inverses(matrices: Array) -> Array:
    """W^-1 per frequency."""
    out = np.empty(matrices.shape, complex)
    _inverses(complexes(matrices), out)
    return out


@kernel
def _project(first: int, last: int, demixing: Array, precisions: Array, out: Array) -> None:
    size = demixing.shape[1]
    work, pivots, row = scratch((size, 2 * size), 0j), scratch((size,), 0.0), scratch((size,), 0j)
    for f in range(first, last, WIDTH):
        _eliminate(demixing, f, work, pivots)
        for j in range(size):
            precision, norm = precisions[min(j, len(precisions) - 1)], fill(0.0)
            for a in range(size):
                row[a] = fill(0j)
                for b in range(a + 1):
                    entry = gather(precision, (f, a, b))
                    row[a] += entry * work[b, size + j]
                    if b < a:
                        row[b] += conj(entry) * work[a, size + j]
            for a in range(size):
                norm += inner(row[a], work[a, size + j])
            scale = 1.0 / sqrt(norm)
            for a in range(size):
                row[a] = conj(row[a]) * scale
                spread(out, (f, j, a), row[a])
            for k in range(j + 1, size):  # the columns of W^-1 that later rows need, by a rank-1 update
                value = fill(0j)
                for a in range(size):
                    value += row[a] * work[a, size + k]
                for a in range(size):
                    work[a, size + k] -= work[a, size + j] * (value * scale)


def project(demixing: Array, precisions: Array) -> Array:
    """One sweep that maximises log |det W|^2 - sum_j w_j^H V_j w_j over each row w_j^H in turn.

    `precisions` holds V_j^-1, (output, frequency, channel, channel). Rows beyond it share its last entry.
    """
    out = np.empty(demixing.shape, complex)
    parallel.split(
        _project, len(out), 20 * out.size, complexes(demixing), complexes(precisions), out, step=WIDTH
    )
    return out
