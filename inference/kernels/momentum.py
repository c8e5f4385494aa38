"""Carrying a climb's variables on, the way that they have just moved."""

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, loaded
from sepzoo.inference.kernels.hermitian import extend


def positive_ahead(old: Array, new: Array, momentum: float, *, is_single: bool = False) -> Array:
    """Positive entries move in their logarithms, from a growth of tenfold at most."""
    growth = np.clip(new / (old + TINY), 0.1, 10).astype(np.float32 if is_single else float, copy=False)
    return np.maximum(new * np.exp(momentum * np.log(growth)), TINY)


def covariance_ahead(old: Array, new: Array, momentum: float) -> Array:
    """Covariances stay positive definite."""
    return loaded(extend(old, new, 1 + momentum), 1e-13)
