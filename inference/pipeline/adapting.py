"""Making a start's guess suit the model that it starts."""

from dataclasses import replace

import numpy as np

from sepzoo.inference.core.engine import Engine
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.starts._ordering import suited_to_prior
from sepzoo.inference.starts._presence import sharpened


def adapted(
    guess: Guess, data: Observation, engine: Engine, rng: np.random.Generator, *, is_ordered: bool
) -> Guess:
    """`guess` sharpened as the spec asks, and in the order that suits its model unless it `is_ordered`."""
    options = engine.spec.pipeline
    if options.sharpen and guess.masks is not None and guess.paths is None:
        guess = sharpened(guess, data, options.sharpen, rng, has_background=data.problem.is_noisy)
    elif options.early_stop and guess.masks is not None:
        guess = replace(guess, covariance=None, is_sharp=True)
    if data.problem.known.directions is not None or is_ordered:
        return guess
    return suited_to_prior(engine.arranged(guess, rng), engine.spec.spatial, data, rng)
