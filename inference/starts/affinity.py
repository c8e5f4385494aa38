"""A start from learned affinities. It needs no onsets, and so finds a bass or an inner voice."""

import numpy as np

from sepzoo.inference.affinity.grouping import Grouping
from sepzoo.inference.core.alignment import best_orders
from sepzoo.inference.core.arrays import Array
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.starts import STARTS
from sepzoo.inference.starts._clustering import cluster, regridded
from sepzoo.specs.blocks.starts import affinity as schema


def _masks(grouping: Grouping, data: Observation, bins: int) -> Array:
    return regridded(grouping.source_masks(data.n_sources), (bins, data.x.shape[2]))


@STARTS.register("affinity")
def from_affinities(options: schema.Affinity, data: Observation, rng: np.random.Generator) -> Guess:
    r"""Cluster each frequency alone, and let a small network say which clusters belong together.

    $$
    C = \arg\min \sum_{a,b} w_a \, w_b \, (A_{ab} - C_a^T C_b)^2, \quad m_{jft} = \sum_k C_{kfj} \, u_{kft}
    $$

    The network compares two clusters by their courses in time, their directions, their covariances and the
    ratio of their frequencies. Several clusters of one frequency may go to the same source.

    - $u_{kft}$: the masks (cluster, frequency, frame) of four angular Gaussians per frequency
    - $A_{ab}$: the network's chance that the clusters $a$ and $b$ hold the same source
    - $C_a$: a cluster's shares (source), which sum to one
    - $w_a$: its weight, which grows with its energy

    Reference: none; the method is sepzoo's own.
    """
    if options.band_hz is None or options.band_hz >= data.frequencies[-1]:
        masks = _masks(Grouping.of(data.problem, options.window_ms), data, len(data.x))
    else:
        masks, band = (
            _masks(Grouping.of(data.problem), data, len(data.x)),
            data.frequencies <= options.band_hz,
        )
        low = _masks(Grouping.of(data.problem, options.window_ms, options.band_hz), data, band.sum())
        weights = data.power[band] ** 0.3 * (data.frequencies[band, None] > options.band_hz / 4)
        masks[:, band] = low[best_orders(np.einsum("jft,kft->jk", masks[:, band] * weights, low)[None])[0]]
    return Guess(cluster(data, masks, options.refinements, masks + 0.01, 1e-4), is_sharp=True)
