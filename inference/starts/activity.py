"""A start from the sources' activity over time: it assumes nothing about the microphones."""

import numpy as np

from sepzoo.inference.core.alignment import align_by_activity
from sepzoo.inference.core.arrays import Array, shares
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.geometry.tdoa import steering
from sepzoo.inference.kernels.masks import moving_mean
from sepzoo.inference.starts import STARTS
from sepzoo.inference.starts._clustering import cluster, coherence, in_context, reach_of, regridded
from sepzoo.inference.starts.delays import find_delays
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks.starts import activity as schema
from sepzoo.specs.blocks.starts.delays import Delays
from sepzoo.specs.blocks.transforms import stft

_BAND_HZ = 800


def _aligned(masks: Array) -> Array:
    return masks[align_by_activity(masks), np.arange(masks.shape[1])]


@STARTS.register("activity")
def from_activity(options: schema.Activity, data: Observation, rng: np.random.Generator) -> Guess:
    r"""Cluster each frequency's directions alone, then align the clusters by their activity over time.

    $$
    m_{jft} \propto \pi_{jf} \, (\det B_{jf})^{-1} \, (x_{ft}^H B_{jf}^{-1} x_{ft})^{-M}
    $$

    Each frequency's clusters are then put in the order in which their masks correlate best with the others'.

    - $m_{jft}$: the masks (source, frequency, frame)
    - $B_{jf}$: each cluster's shape (source, frequency, channel, channel2), fitted by EM with its share
      $\pi_{jf}$

    Reference: Sawada, Araki and Makino 2011; Ito, Araki and Nakatani 2016.
    """
    short = Stft(stft.Stft(window_ms=options.window_ms), data.problem).observe()
    if options.first == "delays":
        vectors = steering(find_delays(Delays(), data.problem), short.frequencies)
        masks = shares(np.exp(8 * coherence(short, vectors)))
    else:
        masks = shares(rng.random((data.n_sources, *short.power.shape)))
    masks = _aligned(cluster(short, masks, options.iterations, prior=2))
    masks = _aligned(cluster(short, masks, 3, prior=1))
    masks = cluster(short, masks, 4, lambda masks: moving_mean(masks, reach_of(short, _BAND_HZ)) + 1e-3)
    masks = regridded(masks, data.power.shape)
    return Guess(cluster(data, masks, options.refinements, in_context(data, 1.0, rng)))
