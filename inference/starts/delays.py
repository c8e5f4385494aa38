"""A start from each source's delays between the microphones. It needs no geometry."""

import numpy as np

from sepzoo.inference.arrays import TINY, Array, outer, shares
from sepzoo.inference.clustering import cluster
from sepzoo.inference.kernels.moments import quadratic_forms
from sepzoo.inference.problem import Guess, Observation, Problem
from sepzoo.inference.starts import STARTS
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks import starts, stft

_UPSAMPLING = 8
_MOST_BINS = 20_000
_SHARPNESS = 8.0


def steering(delays: Array, frequencies: Array) -> Array:
    """(source, frequency, channel) for delays (source, channel) in seconds."""
    return np.exp(-2j * np.pi * frequencies[:, None] * delays[:, None])


def _onsets(power: Array) -> Array:
    past = np.zeros_like(power)
    for lag in (1, 2, 3, 4):
        past[:, lag:] = np.maximum(past[:, lag:], power[:, :-lag])
    floor = np.quantile(power, 0.2, axis=1, keepdims=True) * 10 + 1e-6
    return np.clip(np.log((power + floor) / (past + floor)), 0, 3)


def _peak_delays(cross: Array, sample_rate: int, limit: float) -> Array:
    """The lag at which each cross-spectrum (..., frequency) peaks."""
    length = 2 * (cross.shape[-1] - 1) * _UPSAMPLING
    reach = min(int(limit * sample_rate * _UPSAMPLING), length // 2 - 1)
    lags = np.arange(-reach, reach + 1)
    return lags[np.fft.irfft(cross, length)[..., lags].argmax(axis=-1)] / (sample_rate * _UPSAMPLING)


def find_delays(options: starts.Delays, problem: Problem) -> Array:
    data = Stft(stft.Stft(window_ms=options.window_ms), problem).observe()
    count, size, limit = problem.n_sources, data.x.shape[1], options.max_delay_ms / 1000
    weight = _onsets(data.power)
    phase = data.x / (np.abs(data.x) + TINY)
    cross = phase * phase[:, :1].conj() * weight[:, None]
    heaviest = np.argsort(-weight.sum(axis=0))[: max(options.n_proposals, count)]
    proposals = _peak_delays(cross[..., heaviest].T, problem.sample_rate, limit)
    f, t = np.unravel_index(np.argsort(-weight, axis=None)[:_MOST_BINS], weight.shape)

    def match(delays: Array) -> Array:
        vectors = steering(delays, data.frequencies).conj()
        coherence = np.abs(np.einsum("jnm,nm->jn", vectors[:, f], phase[f, :, t])) ** 2 / size**2
        return np.exp(_SHARPNESS * (coherence - 1)) * weight[f, t]

    scores = np.concatenate([match(proposals[k : k + 32]) for k in range(0, len(proposals), 32)])
    chosen: list[int] = []
    for step in range(3 * count):
        chosen = chosen[1:] if step >= count else chosen
        chosen.append(int(np.maximum(scores, scores[chosen].max(axis=0, initial=0)).sum(axis=1).argmax()))
    delays = proposals[chosen]
    for _ in range(3):
        fit = match(delays)
        sums = np.zeros((count, len(data.x), size), complex)
        np.add.at(
            sums,
            (fit.argmax(axis=0), f),
            cross[f, :, t] * np.sqrt(fit.max(axis=0) / (weight[f, t] + TINY))[:, None],
        )
        delays = _peak_delays(sums.swapaxes(1, 2), problem.sample_rate, limit)
    delays[:, 0] = 0
    return delays


def masks_from_steering(data: Observation, vectors: Array) -> Array:
    """Soft masks from how well each bin's phases match the steering vectors (source, frequency, channel)."""
    coherence = quadratic_forms(data.x / (np.abs(data.x) + TINY), outer(vectors)) / data.x.shape[1] ** 2
    return shares(np.exp(_SHARPNESS * coherence))


@STARTS.register("delays")
def from_delays(options: starts.Delays, data: Observation, rng: np.random.Generator) -> Guess:
    delays = find_delays(options, data.problem)
    masks = masks_from_steering(data, steering(delays, data.frequencies))
    return Guess(cluster(data, masks, options.refinements, prior=masks), delays=delays)
