"""Lane algebra on Hermitian matrices, of which only the lower triangle is kept unless it is mirrored."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, complexes
from sepzoo.inference.kernels.hermitian import factorise, invert_factored
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import COMPLEX, VECTOR, WIDTH, Lanes, conj, fill, inner, log, pack, unpack
from sepzoo.inference.kernels.memory import gather, scratch, spread
from sepzoo.samplers.jit import kernel


@intrinsic
def select(_context: Any, margin: Any, new: Any, old: Any) -> Any:
    """Complex `new` in the lanes where `margin` is positive, and `old` where it is not or is NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        test, first, second = (unpack(context, builder, *pair) for pair in zip(signature.args, values))
        positive = builder.fcmp_ordered(">", test[0], VECTOR(None))
        return pack(builder, *(builder.select(positive, a, b) for a, b in zip(first, second)))

    return COMPLEX(margin, new, old), generate


@inlined
def read(matrices: Array, f: int, out: Lanes) -> None:
    for a in range(len(out)):
        for b in range(a + 1):
            out[a, b] = gather(matrices, (f, a, b))


@inlined
def mirror(matrix: Lanes) -> None:
    for a in range(len(matrix)):
        for b in range(a):
            matrix[b, a] = conj(matrix[a, b])


@inlined
def add(left: Lanes, weight: Any, right: Lanes, out: Lanes) -> None:
    """The lower triangle of left + weight right."""
    for a in range(len(out)):
        for b in range(a + 1):
            out[a, b] = left[a, b] + right[a, b] * weight


@inlined
def trace_of(left: Lanes, right: Lanes) -> Lanes:
    """tr(left right), from lower triangles."""
    result = fill(0.0)
    for a in range(len(left)):
        for b in range(a + 1):
            result += inner(left[a, b], right[a, b]) * (2.0 if b < a else 1.0)
    return result


@inlined
def sandwich(outside: Lanes, inside: Lanes, row: Lanes, out: Lanes) -> None:
    """The lower triangle of outside inside outside, from whole matrices."""
    size = len(out)
    for a in range(size):
        for b in range(size):
            value = fill(0j)
            for k in range(size):
                value += outside[a, k] * inside[k, b]
            row[b] = value
        for b in range(a + 1):
            value = fill(0j)
            for k in range(size):
                value += row[k] * outside[k, b]
            out[a, b] = value


@inlined
def invert_into(matrix: Lanes, reciprocal: Lanes, inverse: Lanes) -> Lanes:
    """Write the lower triangle of the inverse, and return the log determinant."""
    add(matrix, 0.0, matrix, inverse)
    root = factorise(inverse, reciprocal)
    invert_factored(inverse, reciprocal)
    if len(matrix) <= 8:  # the product of more pivots could leave the range of floats
        return 2.0 * log(root)
    result = fill(0.0)
    for a in range(len(matrix)):
        result -= 2.0 * log(reciprocal[a])
    return result


@kernel
def _wishart_terms(first: int, last: int, matrices: Array, scales: Array, out: Array) -> None:
    size = matrices.shape[1]
    matrix, inverse = scratch((size, size), 0j), scratch((size, size), 0j)
    reciprocal = scratch((size,), 0.0)
    for n in range(first, last, WIDTH):
        read(matrices, n, matrix)
        spread(out[0], (n,), invert_into(matrix, reciprocal, inverse))
        read(scales, n, matrix)
        spread(out[1], (n,), trace_of(matrix, inverse))


def wishart_terms(matrices: Array, scale: Array) -> tuple[Array, Array]:
    """log det R and tr(scale R^-1), for positive definite R (..., M, M)."""
    if scale.shape != matrices.shape:
        scale = np.broadcast_to(scale, matrices.shape)
    batches = [complexes(part).reshape(-1, *matrices.shape[-2:]) for part in (matrices, scale)]
    out = np.empty((2, len(batches[0])))
    parallel.split(_wishart_terms, out.shape[1], matrices.size, *batches, out, step=WIDTH)
    return out[0].reshape(matrices.shape[:-2]), out[1].reshape(matrices.shape[:-2])
