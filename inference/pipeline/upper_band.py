"""Dividing the frequencies above those that a model was given."""

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, mean_power, shares
from sepzoo.inference.core.problem import Observation, Problem
from sepzoo.inference.geometry.tdoa import gcc_phat_peaks, steering
from sepzoo.inference.kernels.moments import scatter
from sepzoo.inference.pipeline.subspace import spread_over
from sepzoo.inference.starts._clustering import cluster, coherence, in_context
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks.transforms import stft

_STEPS, _MOST_CHANNELS = 2, 4
_MAX_DELAY_S = 0.008


def add_upper_band(images: Array, raw: Problem, edge_hz: float, channel: int) -> None:
    """Give `images` (source, sample, channel) their shares of `raw` above `edge_hz`, in place.

    Each source's delays and its activity in the octave below, at `channel`, start a few steps of clustering.
    """
    level, few = np.abs(raw.samples).max(), spread_over(raw.samples.shape[1], _MOST_CHANNELS)
    transform = Stft(stft.Stft(window_ms=64, overlap=2), raw)
    hertz, rest = transform.frequencies, transform.analyse((raw.samples - images.sum(axis=0)) / level)
    x, is_upper = transform.analyse(raw.samples[:, few] / level), hertz > 0.9 * edge_hz
    own = np.abs(transform.analyse(images[..., channel].T / level)).swapaxes(0, 1) ** 2
    activity = shares(own[:, (edge_hz / 2 < hertz) & ~is_upper].sum(axis=1))[:, None] + 0.05
    cross = scatter(x / (np.abs(x) + TINY), shares(own) ** 2 * ~is_upper[:, None])[..., 0]
    vectors = steering(gcc_phat_peaks(cross.swapaxes(1, 2), raw.sample_rate, _MAX_DELAY_S), hertz[is_upper])
    data = Observation(x[is_upper] / np.sqrt(mean_power(x[is_upper]) + TINY)[:, None], hertz[is_upper], raw)
    match, masks = coherence(data, vectors), np.zeros_like(own)
    first = shares(activity * np.exp(8 * match))
    masks[:, is_upper] = cluster(
        data, first, _STEPS, in_context(data, activity * np.exp(3 * match), None), 1e-3
    )
    for image, mask in zip(images, masks):
        image += level * transform.synthesise(mask[:, None] * rest)
