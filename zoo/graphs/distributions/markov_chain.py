"""A Markov chain of discrete states whose first state is uniform."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def _logp(value: Any, transition: Any, steps: Any) -> Any:
    count = transition.shape[-1]
    visits = pt.eq(value[..., None], pt.arange(count))
    moves = visits[..., :-1, :, None] * visits[..., 1:, None, :]
    density = (moves * pt.log(transition)[..., None, :, :]).sum((-3, -2, -1)) - pt.log(count)
    return pt.switch(visits.any(-1).all(-1), density, -np.inf)


def _random(transition: np.ndarray, steps: np.ndarray, rng: Any = None, size: Any = None) -> np.ndarray:
    batch = transition.shape[:-2] if size is None else tuple(size)
    cumulative = np.broadcast_to(transition.cumsum(-1), (*batch, *transition.shape[-2:]))
    path = rng.integers(transition.shape[-1], size=(*batch, steps.shape[-1]))
    for t in range(1, steps.shape[-1]):
        row = np.take_along_axis(cumulative, path[..., t - 1, None, None], -2)[..., 0, :-1]
        path[..., t] = (row <= rng.random((*batch, 1))).sum(-1)
    return path


def markov_chain(name: str, transition: Any, shape: tuple[int, ...], **options: Any) -> Any:
    """Paths of `shape` (..., step). Each row of `transition` (..., state, next state) sums to one."""
    return pm.CustomDist(
        name,
        transition,
        np.zeros(shape[-1]),
        logp=_logp,
        random=_random,
        signature="(k,k),(t)->(t)",
        dtype="int64",
        shape=shape,
        **options,
    )
