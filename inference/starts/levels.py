"""A start from the sources' levels across the channels, as a mixing desk or a coincident pair gives them."""

import numpy as np

from sepzoo.inference.arrays import TINY, Array, shares
from sepzoo.inference.clustering import cluster, in_context
from sepzoo.inference.kernels.moments import filtered_power
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.starts import STARTS
from sepzoo.inference.starts.delays import cover
from sepzoo.specs.blocks import starts

_BINS, _PROPOSALS = 8000, 400
_WIDTH = 3e-4  # squared sine of the angle within which a bin counts as one source's


def find_gains(data: Observation, rng: np.random.Generator) -> Array:
    """Real unit vectors (source, channel) at the peaks of the directions of the loud bins."""
    weight = (data.power**0.35).ravel() + TINY
    f, t = np.unravel_index(rng.choice(weight.size, _BINS, p=weight / weight.sum()), data.power.shape)
    vectors = data.x[f, :, t]
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + TINY
    turned = (vectors * np.exp(-0.5j * np.angle(np.sum(vectors**2, axis=1, keepdims=True)))).real
    purest = np.argsort(-np.linalg.norm(turned, axis=1))[: _BINS // 2 : _BINS // (2 * _PROPOSALS)]

    def match(gains: Array) -> Array:
        return _WIDTH / (_WIDTH + np.maximum(1 - np.abs(gains @ vectors.T) ** 2, 0))

    proposals = turned[purest] / (np.linalg.norm(turned[purest], axis=1, keepdims=True) + TINY)
    gains = proposals[cover(match(proposals), data.n_sources)]
    for _ in range(5):
        gains = np.linalg.eigh(np.einsum("jn,na,nb->jab", match(gains) ** 2, turned, turned))[1][..., -1]
    return gains


@STARTS.register("levels")
def from_levels(options: starts.Levels, data: Observation, rng: np.random.Generator) -> Guess:
    gains = find_gains(data, rng)
    matched = filtered_power(data.x, np.tile(gains, (len(data.x), 1, 1)))
    misfit = np.maximum(1 - matched / (data.x.shape[1] * data.power + TINY), 0)
    masks = shares((misfit + _WIDTH) ** -2.0)
    masks = cluster(data, masks, options.refinements, in_context(data, np.sqrt(masks), rng))
    shared = gains[:, None, :, None] * gains[:, None, None, :] + _WIDTH * np.eye(gains.shape[1])
    return Guess(masks, np.repeat(shared.astype(complex), len(data.x), axis=1))
