"""The inverse and log determinant of a batch of Hermitian matrices (..., channel, channel, 2), as one node.

PyTensor's own factorisations loop over the batch in Python, or are slow to compile under Numba; spelling
the elimination out in the graph grows as channels cubed. The kernels here are compiled once and cached.
"""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.tensor import TensorVariable

from sepzoo.compat import gradient_method
from sepzoo.samplers.jit import kernel


@kernel
def _invert(pairs: np.ndarray, inverse: np.ndarray, log_det: np.ndarray, size: int) -> None:
    """Gauss-Jordan elimination on the Hermitian part of each matrix. The arrays are flat."""
    work = np.empty((size, size), np.complex128)
    for n in range(log_det.size):
        for i in range(size):
            for j in range(size):
                here, mirror = 2 * ((n * size + i) * size + j), 2 * ((n * size + j) * size + i)
                work[i, j] = 0.5 * complex(pairs[here] + pairs[mirror], pairs[here + 1] - pairs[mirror + 1])
        log_det[n] = 0.0
        for k in range(size):
            pivot = work[k, k].real if work[k, k].real > 0 else np.nan
            log_det[n] += np.log(pivot)
            work[k, k] = 1.0
            for j in range(size):
                work[k, j] *= 1 / pivot
            for i in range(size):
                if i != k:
                    multiple = work[i, k]
                    work[i, k] = 0.0
                    for j in range(size):
                        work[i, j] -= multiple * work[k, j]
        for i in range(size):
            for j in range(size):
                here = 2 * ((n * size + i) * size + j)
                inverse[here], inverse[here + 1] = work[i, j].real, work[i, j].imag


@kernel
def _multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray, size: int) -> None:
    """Add the matrix products to `out`. The arrays are flat."""
    for row in range(out.size // (2 * size)):
        for k in range(size):
            real, imaginary = left[2 * (row * size + k)], left[2 * (row * size + k) + 1]
            for j in range(size):
                source, target = 2 * ((row - row % size + k) * size + j), 2 * (row * size + j)
                out[target] += real * right[source] - imaginary * right[source + 1]
                out[target + 1] += real * right[source + 1] + imaginary * right[source]


def _inverse_and_log_det(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if matrix.shape[-1] != 2 or matrix.shape[-2] != matrix.shape[-3]:
        raise ValueError("a Hermitian matrix must have shape (..., channel, channel, 2)")
    inverse, log_det = np.empty(matrix.shape), np.empty(matrix.shape[:-3])
    _invert(matrix.flatten(), inverse.reshape(-1), log_det.reshape(-1), matrix.shape[-2])
    return inverse, log_det


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    if left.shape != right.shape:
        raise ValueError("the matrices must have the same shape")
    out = np.zeros(left.shape)
    _multiply(left.flatten(), right.flatten(), out.reshape(-1), left.shape[-2])
    return out


def _adjoint(matrix: TensorVariable) -> TensorVariable:
    return matrix.swapaxes(-2, -3) * np.array([1.0, -1.0])


class SquareProduct(Op):
    """A B for two batches of square matrices with the same shape."""

    __props__ = ()

    def make_node(self, left: TensorVariable, right: TensorVariable) -> Apply:
        return Apply(self, [left, right], [left.type()])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0] = _product(*inputs)

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][0]]

    def input_gradients(self, inputs: Any, outputs: Any, gradients: Any) -> list[TensorVariable]:
        return [self(gradients[0], _adjoint(inputs[1])), self(_adjoint(inputs[0]), gradients[0])]


class HermitianInverse(Op):
    """(A^-1, log det A) for the Hermitian part A of the input; NaN where A is not positive definite."""

    __props__ = ()

    def make_node(self, matrix: TensorVariable) -> Apply:
        return Apply(
            self, [matrix], [matrix.type(), pt.tensor(dtype="float64", shape=matrix.type.shape[:-3])]
        )

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = _inverse_and_log_det(inputs[0])

    def infer_shape(self, *arguments: Any) -> list[Any]:
        (shape,) = arguments[-1]
        return [shape, shape[:-3]]

    def input_gradients(self, inputs: Any, outputs: Any, gradients: Any) -> list[TensorVariable]:
        inverse, terms = outputs[0], []
        if not isinstance(gradients[0].type, DisconnectedType):
            hermitian = (gradients[0] + _adjoint(gradients[0])) / 2
            terms.append(-SquareProduct()(SquareProduct()(inverse, hermitian), inverse))
        if not isinstance(gradients[1].type, DisconnectedType):
            terms.append(gradients[1][..., None, None, None] * inverse)
        return [sum(terms[1:], terms[0])]


for _op in (SquareProduct, HermitianInverse):
    setattr(_op, gradient_method(), _op.input_gradients)

_COMPILED = {HermitianInverse: numba.njit(_inverse_and_log_det), SquareProduct: numba.njit(_product)}


@numba_funcify.register(HermitianInverse)
@numba_funcify.register(SquareProduct)
def _compiled(op: Op, **_: Any) -> Any:
    return _COMPILED[type(op)]
