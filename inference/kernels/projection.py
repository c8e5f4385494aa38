"""Iterative projection of square demixing matrices W (frequency, output, channel)."""

import math

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, complexes
from sepzoo.inference.kernels.lanes import inlined
from sepzoo.samplers.jit import kernel


@inlined
def _eliminate(work: Array, columns: int) -> float:
    """Gauss-Jordan with row pivoting on the first `columns` of `work`, in place. Returns log |det|^2."""
    size, log_det = len(work), 0.0
    for k in range(size):
        best, largest = k, -1.0
        for a in range(k, size):
            square = work[a, k].real ** 2 + work[a, k].imag ** 2
            if square > largest:
                best, largest = a, square
        log_det += math.log(largest)
        reciprocal = work[best, k].conjugate() * (1.0 / largest)
        for b in range(k, columns):
            work[best, b], work[k, b] = work[k, b], work[best, b] * reciprocal
        for a in range(0 if columns > size else k + 1, size):
            if a != k:
                for b in range(k + 1, columns):
                    work[a, b] -= work[a, k] * work[k, b]
    return log_det


@inlined
def _augment(matrices: Array, f: int, work: Array) -> None:
    size = len(work)
    for a in range(size):
        for b in range(size):
            work[a, b], work[a, size + b] = matrices[f, a, b], a == b


@kernel
def _log_dets(matrices: Array, out: Array) -> None:
    size = matrices.shape[1]
    work = np.empty((size, 2 * size), np.complex128)
    for f in range(len(matrices)):
        _augment(matrices, f, work)
        out[f] = _eliminate(work, size)


def log_dets(matrices: Array) -> Array:
    """log |det W|^2 per frequency."""
    out = np.empty(len(matrices))
    _log_dets(complexes(matrices), out)
    return out


@kernel
def _inverses(matrices: Array, out: Array) -> None:
    size = matrices.shape[1]
    work = np.empty((size, 2 * size), np.complex128)
    for f in range(len(matrices)):
        _augment(matrices, f, work)
        _eliminate(work, 2 * size)
        for a in range(size):
            for b in range(size):
                out[f, a, b] = work[a, size + b]


def inverses(matrices: Array) -> Array:
    """W^-1 per frequency."""
    out = np.empty(matrices.shape, complex)
    _inverses(complexes(matrices), out)
    return out


@kernel
def _project(first: int, last: int, demixing: Array, precisions: Array) -> None:
    size = demixing.shape[1]
    work = np.empty((size, 2 * size), np.complex128)  # its right half holds W^-1
    for f in range(first, last):
        _augment(demixing, f, work)
        _eliminate(work, 2 * size)
        for j in range(size):
            norm = 0.0
            for a in range(size):
                value = 0j
                for b in range(size):
                    value += precisions[min(j, len(precisions) - 1), f, a, b] * work[b, size + j]
                demixing[f, j, a] = value.conjugate()
                norm += (value.conjugate() * work[a, size + j]).real
            scale = 1.0 / math.sqrt(norm)
            for a in range(size):
                demixing[f, j, a] *= scale
            for k in range(j + 1, size):  # the columns of W^-1 that later rows need, by a rank-1 update
                value = 0j
                for a in range(size):
                    value += demixing[f, j, a] * work[a, size + k]
                for a in range(size):
                    work[a, size + k] -= work[a, size + j] * (value * scale)


def project(demixing: Array, precisions: Array) -> Array:
    """One sweep that maximises log |det W|^2 - sum_j w_j^H V_j w_j over each row w_j^H in turn.

    `precisions` holds V_j^-1, (output, frequency, channel, channel). Rows beyond it share its last entry.
    """
    out = np.array(demixing, np.complex128, order="C")
    parallel.split(_project, len(out), 20 * out.size, out, complexes(precisions))
    return out
