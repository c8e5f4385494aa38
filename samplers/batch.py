"""Broadcasting: the public functions take any batch shape, and their kernels one flat batch axis."""

import math

import numpy as np
from numpy.typing import ArrayLike

Shape = tuple[int, ...]
Size = int | Shape | None


def batch_shape(size: Size, *shapes: Shape) -> Shape:
    """The batch shape of the draws: `size` if given, else that of the parameters broadcast together."""
    shape = np.broadcast_shapes(*shapes)
    if size is None:
        return shape
    wanted = np.broadcast_shapes(size)
    if np.broadcast_shapes(shape, wanted) != wanted:
        raise ValueError(f"size {wanted} cannot hold parameters of batch shape {shape}")
    return wanted


def flatten(values: ArrayLike, shape: Shape, core: Shape = (), dtype: type = np.float64) -> np.ndarray:
    """Broadcast to (*shape, *core) and return a contiguous (batch, *core) array, copying only if needed.

    The result is always read-only, so that a kernel compiles for one array type alone.
    """
    spread: np.ndarray = np.broadcast_to(np.asarray(values, dtype=dtype), shape + core)
    flat = np.ascontiguousarray(spread).reshape(math.prod(shape), *core)
    flat.flags.writeable = False
    return flat
