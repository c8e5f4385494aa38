"""Categorical draws from unnormalised log weights."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sepzoo.samplers.batch import Size, batch_shape, flatten
from sepzoo.samplers.jit import kernel

_INVALID = "log_weights must be free of NaN and +inf, with a finite entry in every row"


@kernel
def _choose(log_weights: np.ndarray, uniform: np.ndarray, cumulative: np.ndarray, out: np.ndarray) -> None:
    """Invert each row's distribution function. An invalid row gets -1."""
    n_categories = log_weights.shape[1]
    for row in range(len(out)):
        top = -math.inf
        for k in range(n_categories):
            top = max(top, log_weights[row, k])
        total = 0.0
        for k in range(n_categories):
            total += math.exp(log_weights[row, k] - top)
            cumulative[k] = total
        threshold = uniform[row] * total
        choice = 0
        for k in range(n_categories - 1):
            choice += cumulative[k] <= threshold
        out[row] = choice if total >= 1 else -1


def _as_rows(log_weights: ArrayLike) -> np.ndarray:
    rows = np.asarray(log_weights, dtype=np.float64)
    if rows.ndim == 0 or rows.shape[-1] == 0:
        raise ValueError(f"log_weights must have shape (..., category), not {rows.shape}")
    return rows


def categorical(log_weights: ArrayLike, *, rng: np.random.Generator, size: Size = None) -> np.ndarray:
    """Draw indices (...) in proportion to exp(log_weights) (..., category). -inf rules a category out."""
    rows = _as_rows(log_weights)
    shape = batch_shape(size, rows.shape[:-1])
    rows = flatten(rows, shape, rows.shape[-1:])
    choices = np.empty(len(rows), np.int64)
    _choose(rows, rng.random(len(rows)), np.empty(rows.shape[1]), choices)
    if (choices < 0).any():
        raise ValueError(_INVALID)
    return choices.reshape(shape)[()]


def categorical_log_density(index: ArrayLike, log_weights: ArrayLike) -> np.ndarray:
    """The log probability that `categorical` draws `index` (...); -inf for what is not a category."""
    rows = _as_rows(log_weights)
    top = rows.max(-1, keepdims=True)
    if not np.isfinite(top).all():
        raise ValueError(_INVALID)
    rows = rows - top
    chosen = np.where(np.asarray(index)[..., None] == np.arange(rows.shape[-1]), rows, -np.inf).max(-1)
    return chosen - np.log(np.exp(rows).sum(-1))
