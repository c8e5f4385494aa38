"""Algebra on batches of small complex matrices, where a LAPACK call per matrix costs more than the sums."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sepzoo.samplers.batch import flatten
from sepzoo.samplers.jit import kernel

# Asymmetry, relative to the trace, that is put down to rounding.
_ASYMMETRY = 1e-6


@kernel
def factor_in_place(matrix: np.ndarray, first: int | np.int64) -> bool:
    """Overwrite the lower triangle of matrix[first:, first:] by its Cholesky factor, if it has one."""
    size = len(matrix)
    for j in range(first, size):
        pivot = matrix[j, j].real
        for k in range(first, j):
            pivot -= matrix[j, k].real ** 2 + matrix[j, k].imag ** 2
        if not 0 < pivot < math.inf:
            return False
        root = math.sqrt(pivot)
        matrix[j, j] = root
        for i in range(j + 1, size):
            total = matrix[i, j]
            for k in range(first, j):
                total -= matrix[i, k] * matrix[j, k].conjugate()
            matrix[i, j] = total * (1 / root)
    return True


@kernel
def _factor(matrices: np.ndarray, definite: np.ndarray) -> None:
    for n in range(len(matrices)):
        # A bare 0 would be compiled as a type of its own.
        definite[n] = factor_in_place(matrices[n], np.int64(0))
        for i in range(matrices.shape[1]):
            for j in range(i):
                matrices[n, j, i] = 0


@kernel
def _mark_hermitian(matrices: np.ndarray, hermitian: np.ndarray) -> None:
    for n in range(len(matrices)):
        trace = gap = 0.0
        for i in range(matrices.shape[1]):
            trace += abs(matrices[n, i, i].real)
            for j in range(i + 1):
                difference = matrices[n, i, j] - matrices[n, j, i].conjugate()
                gap += abs(difference.real) + abs(difference.imag)
        hermitian[n] = gap <= _ASYMMETRY * trace < math.inf


@kernel
def _multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for n in range(len(out)):
        for i in range(out.shape[1]):
            for j in range(out.shape[2]):
                total = 0j
                for k in range(left.shape[2]):
                    total += left[n, i, k] * right[n, k, j]
                out[n, i, j] = total


@kernel
def _gram(factors: np.ndarray, out: np.ndarray) -> None:
    for n in range(len(out)):
        for i in range(out.shape[1]):
            for j in range(i + 1):
                total = 0j
                for k in range(factors.shape[2]):
                    total += factors[n, i, k] * factors[n, j, k].conjugate()
                out[n, i, j] = total
                out[n, j, i] = total.conjugate()
            out[n, i, i] = out[n, i, i].real


@kernel
def _substitute(lower: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for n in range(len(out)):
        for i in range(out.shape[1]):
            reciprocal = 1 / lower[n, i, i].real
            for j in range(out.shape[2]):
                total = right[n, i, j]
                for k in range(i):
                    total -= lower[n, i, k] * out[n, k, j]
                out[n, i, j] = total * reciprocal


def _run(function: Callable[..., None], core: tuple[int, int], *operands: np.ndarray) -> np.ndarray:
    shape = np.broadcast_shapes(*(operand.shape[:-2] for operand in operands))
    out = np.empty((math.prod(shape), *core), np.complex128)
    function(*(flatten(operand, shape, operand.shape[-2:], np.complex128) for operand in operands), out)
    return out.reshape(shape + core)


def multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right."""
    return _run(_multiply, (left.shape[-2], right.shape[-1]), left, right)


def gram(factor: np.ndarray) -> np.ndarray:
    """F F^H, exactly Hermitian."""
    return _run(_gram, (factor.shape[-2], factor.shape[-2]), factor)


def solve_lower(lower: np.ndarray, right: np.ndarray) -> np.ndarray:
    """L^-1 right, for lower triangular L with a real diagonal."""
    return _run(_substitute, (right.shape[-2], right.shape[-1]), lower, right)


def adjoint(matrices: np.ndarray) -> np.ndarray:
    """The conjugate transposes."""
    return np.conjugate(matrices.mT, order="C")


def diagonal(matrices: np.ndarray) -> np.ndarray:
    """The real parts of the diagonals, (..., channel)."""
    return np.einsum("...ii->...i", matrices).real


def log_determinant(factor: np.ndarray) -> np.ndarray:
    """log det(L L^H) from the Cholesky factor L."""
    return 2 * np.log(diagonal(factor)).sum(-1)


def squared_norm(matrices: np.ndarray) -> np.ndarray:
    """tr(A A^H)."""
    return (matrices.real**2 + matrices.imag**2).sum((-2, -1))


def as_hermitian(values: ArrayLike, name: str, n_channels: int | None = None) -> np.ndarray:
    """`values` as a complex (..., channel, channel) array; raises unless each is finite and Hermitian."""
    matrices = np.asarray(values, dtype=np.complex128)
    if matrices.ndim < 2 or not matrices.shape[-2] == matrices.shape[-1] > 0:
        raise ValueError(f"{name} must have shape (..., channel, channel), not {matrices.shape}")
    if n_channels not in (None, matrices.shape[-1]):
        raise ValueError(f"{name} has {matrices.shape[-1]} channels, but the other arguments {n_channels}")
    flat = flatten(matrices, matrices.shape[:-2], matrices.shape[-2:], np.complex128)
    hermitian = np.empty(len(flat), np.bool_)
    _mark_hermitian(flat, hermitian)
    if not hermitian.all():
        raise ValueError(f"{name} must be finite and Hermitian")
    return matrices


def try_cholesky(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lower Cholesky factors, and which matrices are positive definite. The others get the identity."""
    factors = np.array(matrices, dtype=np.complex128, order="C")
    definite = np.empty(matrices.shape[:-2], np.bool_)
    _factor(factors.reshape(-1, *matrices.shape[-2:]), definite.reshape(-1))
    factors[~definite] = np.eye(matrices.shape[-1])
    return factors, definite


def cholesky(values: ArrayLike, name: str, n_channels: int | None = None) -> np.ndarray:
    """Lower Cholesky factors of the argument called `name`; raises unless it is positive definite."""
    factors, definite = try_cholesky(as_hermitian(values, name, n_channels))
    if not definite.all():
        raise ValueError(f"{name} must be positive definite; {(~definite).sum()} of {definite.size} are not")
    return factors
