"""A start from the sources' activity: it assumes nothing about the microphones."""

import numpy as np

from sepzoo.inference.alignment import align_by_activity
from sepzoo.inference.arrays import shares
from sepzoo.inference.clustering import cluster
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.starts import STARTS
from sepzoo.specs.blocks import starts


@STARTS.register("activity")
def from_activity(options: starts.Activity, data: Observation, rng: np.random.Generator) -> Guess:
    masks = cluster(
        data, shares(rng.random((data.n_sources, *data.power.shape))), options.iterations, prior=2
    )
    masks = masks[align_by_activity(masks), np.arange(masks.shape[1])]
    return Guess(cluster(data, masks, options.refinements, prior=1))
