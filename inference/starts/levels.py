"""A start from the sources' levels across the channels, as a mixing desk or a coincident pair gives them."""

import numpy as np

from sepzoo.inference.arrays import TINY, Array, outer, shares
from sepzoo.inference.clustering import cluster, in_context
from sepzoo.inference.kernels.moments import filtered_power
from sepzoo.inference.problem import Guess, Observation, Problem
from sepzoo.inference.starts import STARTS, SUITS
from sepzoo.inference.starts.delays import cover
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks import starts, stft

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
        fit = match(gains)
        won = np.where(fit == fit.max(axis=0), fit**2, 0)
        gains = np.linalg.eigh((won[:, None] * turned.T) @ turned)[1][..., -1]
    return gains


def _misfit(data: Observation, gains: Array) -> Array:
    """The squared sine of the angle between each bin and each source, (source, frequency, frame)."""
    matched = filtered_power(data.x, np.tile(gains, (len(data.x), 1, 1)))
    return np.maximum(1 - matched / (data.x.shape[1] * data.power + TINY), 0)


def is_panned(problem: Problem) -> bool:
    """Whether real gains explain a fair share of the upper bins. Spaced microphones agree only in the low."""
    data = Stft(stft.Stft(window_ms=64, hop_ms=32), problem).observe()
    misfit = _misfit(data, find_gains(data, np.random.default_rng(0))).min(axis=0)
    upper = data.frequencies >= min(1000, data.frequencies.max() / 2)
    return bool(np.average(misfit[upper] < 10 * _WIDTH, weights=data.power[upper] ** 0.35 + TINY) > 0.1)


SUITS["levels"] = is_panned


@STARTS.register("levels")
def from_levels(options: starts.Levels, data: Observation, rng: np.random.Generator) -> Guess:
    gains = find_gains(data, rng)
    masks = shares((_misfit(data, gains) + _WIDTH) ** -2.0)
    masks = cluster(data, masks, options.refinements, in_context(data, np.sqrt(masks), rng))
    shared = outer(gains.astype(complex)) + _WIDTH * np.eye(gains.shape[1])
    return Guess(masks, np.repeat(shared[:, None], len(data.x), axis=1))
