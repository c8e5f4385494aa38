"""Support points, where samplers start."""

from typing import Any

import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.tensor import TensorVariable


def at_size(point: TensorVariable, size: Any, core_ndim: int = 0) -> TensorVariable:
    """Broadcast a support point over the batch shape `size`, if one was given."""
    if rv_size_is_none(size):
        return point
    return pt.broadcast_to(point, (*size, *(point.shape[axis] for axis in range(-core_ndim, 0))))
