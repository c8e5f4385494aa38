"""Soft clustering of the directions of x by a mixture of angular central Gaussians, for the starts."""

import numpy as np

from sepzoo.inference.arrays import TINY, Array, loaded, shares, unit_trace
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.kernels.moments import quadratic_forms, scatter
from sepzoo.inference.problem import Observation

_LOADING = 1e-6


def cluster(data: Observation, masks: Array, steps: int, prior: Array | int) -> Array:
    """Masks (source, frequency, frame) after `steps` steps of EM from `masks`.

    `prior` is the sources' proportions in each bin or, as a number, the axis along which to estimate them.
    """
    size = data.x.shape[1]
    distance = data.power + TINY
    for _ in range(steps):
        inverse, log_det = invert(loaded(unit_trace(scatter(data.x, masks / distance)), _LOADING))
        distance = quadratic_forms(data.x, inverse)
        distance += TINY
        volume = distance * np.exp(log_det / size)[..., None]
        likelihood = (volume.min(axis=0) / volume) ** size
        masks = shares(
            likelihood * (masks.mean(axis=prior, keepdims=True) if isinstance(prior, int) else prior)
        )
    return masks
