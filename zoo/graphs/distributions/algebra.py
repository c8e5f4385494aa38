"""Complex algebra on real tensors whose last axis is (real, imaginary). Leading axes broadcast.

Scalars are (..., 2), vectors (..., channel, 2) and matrices (..., channel, channel, 2). Sums, and products
with real numbers, need nothing from here. Complex NumPy arrays are accepted wherever a tensor is.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from sepzoo.graphs.distributions.hermitian_inverse import HermitianInverse

_CONJUGATE = np.array([1.0, -1.0])


def to_pairs(values: Any) -> np.ndarray:
    """A NumPy array (...), real or complex, as a real one (..., 2)."""
    return np.stack([np.real(values), np.imag(values)], axis=-1).astype(np.float64)


def from_pairs(pairs: Any) -> np.ndarray:
    """A real NumPy array (..., 2) as a complex one (...)."""
    pairs = np.asarray(pairs)
    return pairs[..., 0] + 1j * pairs[..., 1]


def as_pairs(values: Any, name: str = "a complex tensor", core_ndim: int = 0) -> TensorVariable:
    """A float64 tensor (..., 2) with at least `core_ndim` axes before the last."""
    if isinstance(values, np.ndarray | complex) and np.iscomplexobj(values):
        values = to_pairs(values)
    tensor = pt.as_tensor_variable(values)
    if tensor.ndim <= core_ndim or tensor.type.shape[-1] not in (2, None):
        wanted = "channel, " * core_ndim
        raise ValueError(f"{name} must have shape (..., {wanted}2), not {tensor.type.shape}")
    return tensor.astype("float64")


def length(tensor: TensorVariable, axis: int) -> Any:
    """The length of an axis: an int where it is known, which keeps graphs small."""
    known = tensor.type.shape[axis]
    return tensor.shape[axis] if known is None else known


def identity(n_channels: Any) -> TensorVariable:
    """The identity matrix, (channel, channel, 2)."""
    if isinstance(n_channels, int):
        return as_pairs(np.eye(n_channels, dtype=complex))
    return pt.eye(n_channels)[..., None] * np.array([1.0, 0.0])


def conjugate(values: Any) -> TensorVariable:
    """The complex conjugate."""
    return as_pairs(values) * _CONJUGATE


def product(left: Any, right: Any) -> TensorVariable:
    """The elementwise complex product."""
    left, right = as_pairs(left), as_pairs(right)
    return left[..., 0, None] * right - left[..., 1, None] * right[..., ::-1] * _CONJUGATE


def squared_magnitude(values: Any) -> TensorVariable:
    """|z|^2, real, without the last axis."""
    return pt.square(as_pairs(values)).sum(-1)


def adjoint(matrix: Any) -> TensorVariable:
    """The conjugate transpose."""
    return conjugate(matrix).swapaxes(-2, -3)


def outer(left: Any, right: Any) -> TensorVariable:
    """The matrix u v^H of two vectors."""
    return product(as_pairs(left)[..., :, None, :], conjugate(right)[..., None, :, :])


def matvec(matrix: Any, vector: Any) -> TensorVariable:
    """The vector A v."""
    return product(matrix, as_pairs(vector)[..., None, :, :]).sum(-2)


def matmul(left: Any, right: Any) -> TensorVariable:
    """The matrix A B."""
    return product(as_pairs(left)[..., None, :], as_pairs(right)[..., None, :, :, :]).sum(-3)


def trace_of_product(left: Any, right: Any) -> TensorVariable:
    """tr(A B) for Hermitian A and B; real."""
    return (as_pairs(left) * as_pairs(right)).sum((-3, -2, -1))


def inverse_and_log_det(matrix: Any) -> tuple[TensorVariable, TensorVariable]:
    """A^-1 and the real log det A of a Hermitian matrix; NaN where it is not positive definite."""
    inverse, log_determinant = HermitianInverse()(as_pairs(matrix, "a matrix", 2))
    return inverse, log_determinant


def log_det(matrix: Any) -> TensorVariable:
    """log det A for Hermitian positive definite A; real."""
    return inverse_and_log_det(matrix)[1]


def solve(matrix: Any, vector: Any) -> TensorVariable:
    """The vector A^-1 v for Hermitian positive definite A."""
    return matvec(inverse_and_log_det(matrix)[0], vector)


def quadratic_form(matrix: Any, vector: Any) -> TensorVariable:
    """v^H A^-1 v for Hermitian positive definite A; real."""
    return trace_of_product(inverse_and_log_det(matrix)[0], outer(vector, vector))


def gram(factor: Any) -> TensorVariable:
    """The matrix F F^H."""
    return matmul(factor, adjoint(factor))
