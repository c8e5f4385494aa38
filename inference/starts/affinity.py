"""A start from learned affinities. It needs no onsets, and so finds a bass or an inner voice."""

import numpy as np

from sepzoo.inference.affinity.grouping import Grouping
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.starts import STARTS
from sepzoo.inference.starts._clustering import cluster, regridded
from sepzoo.specs.blocks.starts import affinity as schema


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
    masks = regridded(
        Grouping.of(data.problem, options.window_ms).source_masks(data.n_sources), data.power.shape
    )
    return Guess(cluster(data, masks, options.refinements, masks + 0.01, 1e-4), is_sharp=True)
