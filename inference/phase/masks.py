"""From masks (source, frequency, frame) to images."""

from collections.abc import Callable

import numpy as np

from sepzoo.inference.arrays import Array, loaded, unit_trace
from sepzoo.inference.kernels import additive
from sepzoo.inference.kernels.moments import scatter
from sepzoo.inference.problem import Observation

_LOADING = 1e-4
_LEAK = 0.02  # of a bin's power, granted to a source whose mask shuts it out
_STEPS = 2


def one_hot(owner: Array, count: int) -> Array:
    """Hard masks from each bin's source, (frequency, frame)."""
    return (owner == np.arange(count)[:, None, None]).astype(float)


def masked_images(data: Observation, masks: Array, output: str) -> Callable[[int], Array]:
    """A function from j to source j's image. `output` is `hard`, `soft` or `wiener`."""
    if output == "wiener":
        return _wiener_images(data, masks)
    if output == "hard":
        masks = one_hot(masks.argmax(axis=0), len(masks))
    return lambda j: masks[j][:, None] * data.x


def _wiener_images(data: Observation, masks: Array) -> Callable[[int], Array]:
    """The masks give each source a covariance and variances. A few steps then share out the overlaps."""
    covariance = loaded(unit_trace(scatter(data.x, masks)), _LOADING)
    variance = (masks + _LEAK) * data.power
    white = np.broadcast_to(1e-14 * np.eye(data.x.shape[1]), covariance.shape[1:])
    for _ in range(_STEPS):
        power, slope, _ = additive.source_statistics(additive.mixture(data.x, variance, covariance, white))
        variance = np.sqrt(power / slope)
    solved = additive.solve(additive.mixture(data.x, variance, covariance, white))[0]
    return lambda j: variance[j][:, None] * (covariance[j] @ solved)
