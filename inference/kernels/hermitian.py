"""Batches of small Hermitian matrices. Within a kernel only the lower triangle is kept."""

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, complexes
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import (
    WIDTH,
    Lanes,
    as_complex,
    at_least,
    by_precision,
    conj,
    copysign,
    fill,
    fill_as,
    imag,
    inner,
    log,
    real,
    sqrt,
    total,
)
from sepzoo.inference.kernels.memory import gather, scratch, spread
from sepzoo.samplers.jit import kernel

_ROUNDING = 1e-15  # a pivot below this share of its diagonal entry is rounding error
_UNDERFLOW = 1e-280


@inlined
def factorise(matrix: Lanes, reciprocal: Lanes) -> Lanes:
    """Overwrite `matrix` with its Cholesky factor L, note 1 / diag(L), and return det(L)."""
    determinant, underflow = fill_as(1.0, matrix), by_precision(matrix, _UNDERFLOW, 1e-30)
    for a in range(len(matrix)):
        pivot = real(matrix[a, a])
        least = pivot * by_precision(matrix, _ROUNDING, 1e-7) + underflow
        for b in range(a):
            value = matrix[a, b]
            for k in range(b):
                value -= matrix[a, k] * conj(matrix[b, k])
            value *= reciprocal[b]
            matrix[a, b] = value
            pivot -= inner(value, value)
        root = sqrt(at_least(pivot, at_least(least, underflow)))
        matrix[a, a], reciprocal[a] = as_complex(root), 1.0 / root
        determinant *= root
    return determinant


@inlined
def solve_lower(factor: Lanes, reciprocal: Lanes, vector: Lanes) -> Lanes:
    """Overwrite `vector` with L^-1 vector, and return its squared norm."""
    norm = fill_as(0.0, factor)
    for a in range(len(factor)):
        value = vector[a]
        for b in range(a):
            value -= factor[a, b] * vector[b]
        value *= reciprocal[a]
        vector[a] = value
        norm += inner(value, value)
    return norm


@inlined
def solve_upper(factor: Lanes, reciprocal: Lanes, vector: Lanes) -> None:
    """Overwrite `vector` with L^-H vector."""
    for a in range(len(factor) - 1, -1, -1):
        value = vector[a]
        for b in range(a + 1, len(factor)):
            value -= conj(factor[b, a]) * vector[b]
        vector[a] = value * reciprocal[a]


@inlined
def invert_factored(factor: Lanes, reciprocal: Lanes) -> None:
    """Overwrite L with (L L^H)^-1."""
    size = len(factor)
    for a in range(size):
        for b in range(a):
            value = factor[a, b] * reciprocal[b]
            for k in range(b + 1, a):
                value += factor[a, k] * factor[k, b]
            factor[a, b] = value * (0.0 - reciprocal[a])
        factor[a, a] = as_complex(reciprocal[a])
    for a in range(size):
        for b in range(a + 1):
            value = factor[a, b] * reciprocal[a]
            for k in range(a + 1, size):
                value += conj(factor[k, a]) * factor[k, b]
            factor[a, b] = value


@inlined
def set_outer(vector: Lanes, matrix: Lanes) -> None:
    for a in range(len(vector)):
        value = vector[a]
        for b in range(a + 1):
            matrix[a, b] = value * conj(vector[b])


@inlined
def trace_product(matrix: Lanes, others: Array, j: int, f: int) -> Lanes:
    """tr(matrix others[j, f])."""
    diagonal = below = fill_as(0.0, matrix)
    for a in range(len(matrix)):
        for b in range(a):
            below += inner(matrix[a, b], others[j, f, a, b])
        diagonal += real(matrix[a, a]) * others[j, f, a, a].real
    return diagonal + 2.0 * below


@inlined
def accumulate(sums: Lanes, weights: Lanes, matrices: Lanes, count: int) -> None:
    """Add to `sums[j]` the first `count` matrices, each times its entry of `weights[j]`."""
    for a in range(sums.shape[1]):
        for b in range(a + 1):
            for j in range(len(sums)):
                value = sums[j, a, b]
                for g in range(count):
                    value += weights[j, g] * matrices[g, a, b]
                sums[j, a, b] = value


@inlined
def drain(sums: Lanes, out: Array, f: int) -> None:
    """Write the totals of `sums` (weight, channel, channel) to `out[:, f]`, and clear them."""
    for j in range(len(sums)):
        for a in range(sums.shape[1]):
            for b in range(a + 1):
                value = complex(total(real(sums[j, a, b])), total(imag(sums[j, a, b])) if b < a else 0.0)
                out[j, f, a, b], out[j, f, b, a] = value, value.conjugate()
    clear(sums)


@inlined
def clear(sums: Lanes) -> None:
    for j in range(len(sums)):
        for a in range(sums.shape[1]):
            for b in range(a + 1):
                sums[j, a, b] = fill_as(0j, sums)


@inlined
def _gather_lower(matrices: Array, n: int, matrix: Lanes) -> None:
    for a in range(len(matrix)):
        for b in range(a + 1):
            matrix[a, b] = gather(matrices, (n, a, b))


@inlined
def _spread_lower(matrices: Array, n: int, matrix: Lanes) -> None:
    for a in range(len(matrix)):
        matrix[a, a] = as_complex(real(matrix[a, a]))
        for b in range(a + 1):
            spread(matrices, (n, b, a), conj(matrix[a, b]))
            spread(matrices, (n, a, b), matrix[a, b])


@kernel
def _invert(first: int, last: int, matrices: Array, inverses: Array, log_dets: Array) -> None:
    size = matrices.shape[1]
    matrix, reciprocal = scratch((size, size), 0j), scratch((size,), 0.0)
    for n in range(first, last, WIDTH):
        _gather_lower(matrices, n, matrix)
        factorise(matrix, reciprocal)
        log_det = fill(0.0)
        for a in range(size):
            log_det -= 2.0 * log(reciprocal[a])
        spread(log_dets, (n,), log_det)
        invert_factored(matrix, reciprocal)
        _spread_lower(inverses, n, matrix)


def _batch(matrices: Array) -> Array:
    return complexes(matrices).reshape(-1, *matrices.shape[-2:])


def invert(matrices: Array) -> tuple[Array, Array]:
    """Inverses and log determinants of positive definite matrices (..., M, M)."""
    batch = _batch(matrices)
    inverses, log_dets = np.empty_like(batch), np.empty(len(batch))
    parallel.split(_invert, len(batch), batch.size, batch, inverses, log_dets, step=WIDTH)
    return inverses.reshape(matrices.shape), log_dets.reshape(matrices.shape[:-2])


@kernel
def _extend(first: int, last: int, old: Array, new: Array, share: float, out: Array) -> None:
    size = old.shape[1]
    factor, middle, solved = scratch((size, size), 0j), scratch((size, size), 0j), scratch((size, size), 0j)
    reciprocal, vector = scratch((size,), 0.0), scratch((size,), 0j)
    for n in range(first, last, WIDTH):
        _gather_lower(old, n, factor)
        _gather_lower(new, n, middle)
        for a in range(size):
            for b in range(a + 1):
                middle[a, b] = factor[a, b] + share * (middle[a, b] - factor[a, b])
        factorise(factor, reciprocal)
        for b in range(size):
            for a in range(size):
                vector[a] = middle[a, b] if a >= b else conj(middle[b, a])
            solve_lower(factor, reciprocal, vector)
            for a in range(size):
                solved[b, a] = vector[a]
        for a in range(size):
            for b in range(a + 1):
                value = fill(0j)
                for k in range(size):
                    value += conj(solved[a, k]) * solved[b, k]
                middle[a, b] = value
        _spread_lower(out, n, middle)


def extend(old: Array, new: Array, distance: float) -> Array:
    """Semidefinite matrices near old + distance (new - old): G old^-1 G, for G half as far along."""
    batches = _batch(old), _batch(new)
    out = np.empty_like(batches[0])
    parallel.split(_extend, len(out), out.size, *batches, distance / 2, out, step=WIDTH)
    return out.reshape(old.shape)


@inlined
def _orthogonalise(rows: Lanes) -> None:
    """One-sided Jacobi: rotate pairs of rows until all are orthogonal, keeping sum_i row_i row_i^H."""
    size = len(rows)
    for _ in range(40):
        misfit = fill(0.0)
        for p in range(size):
            for q in range(p):
                norm_p, norm_q, overlap = fill(0.0), fill(0.0), fill(0j)
                for k in range(size):
                    norm_p += inner(rows[p, k], rows[p, k])
                    norm_q += inner(rows[q, k], rows[q, k])
                    overlap += conj(rows[p, k]) * rows[q, k]
                square, gap = inner(overlap, overlap), 0.5 * (norm_q - norm_p)
                misfit += square / (norm_p * norm_q + _UNDERFLOW)
                tangent = overlap * (1.0 / (gap + copysign(sqrt(gap * gap + square + _UNDERFLOW), gap)))
                cosine = 1.0 / sqrt(1.0 + inner(tangent, tangent))
                sine = tangent * cosine
                for k in range(size):
                    u, v = rows[p, k], rows[q, k]
                    rows[p, k], rows[q, k] = u * cosine - conj(sine) * v, sine * u + v * cosine
        if total(misfit) < 1e-14:  # convergence is quadratic, so the sweep just made has finished the job
            break


@kernel
def _riccati(first: int, last: int, current: Array, observed: Array, expected: Array, out: Array) -> None:
    size = current.shape[1]
    factor, work, rows = scratch((size, size), 0j), scratch((size, size), 0j), scratch((size, size), 0j)
    reciprocal, vector = scratch((size,), 0.0), scratch((size,), 0j)
    for n in range(first, last, WIDTH):
        _gather_lower(observed, n, factor)
        factorise(factor, reciprocal)
        _gather_lower(current, n, work)
        for i in range(size):  # row i is column i of R chol(A)
            for a in range(size):
                value = fill(0j)
                for k in range(i, size):
                    value += (work[a, k] if k <= a else conj(work[k, a])) * factor[k, i]
                rows[i, a] = value
        _gather_lower(expected, n, factor)
        factorise(factor, reciprocal)
        for i in range(size):  # and now of L^H R chol(A), with B = L L^H
            for a in range(size):
                value = fill(0j)
                for k in range(a, size):
                    value += conj(factor[k, a]) * rows[i, k]
                rows[i, a] = value
        _orthogonalise(rows)
        for i in range(size):
            norm = fill(_UNDERFLOW)
            for a in range(size):
                vector[a] = rows[i, a]
                norm += inner(vector[a], vector[a])
            solve_upper(factor, reciprocal, vector)
            weight = 1.0 / sqrt(norm)
            for a in range(size):
                for b in range(a + 1):
                    work[a, b] = vector[a] * conj(vector[b]) * weight + (work[a, b] if i else fill(0j))
        _spread_lower(out, n, work)


def riccati(current: Array, observed: Array, expected: Array) -> Array:
    """The positive semidefinite X with X B X = R A R, for R `current`, A `observed` and B `expected`.

    With B = L L^H it is L^-H (L^H R A R L)^(1/2) L^-1. The root is taken from the singular values of
    L^H R chol(A), so that a nearly singular R does not have its condition number squared.
    """
    batches = [_batch(matrices) for matrices in (current, observed, expected)]
    out = np.empty_like(batches[0])
    parallel.split(_riccati, len(out), 20 * out.size, *batches, out, step=WIDTH)
    return out.reshape(current.shape)
