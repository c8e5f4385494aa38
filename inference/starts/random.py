"""No guess: the model draws its own parameters."""

import numpy as np

from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.starts import STARTS
from sepzoo.specs.blocks import starts


@STARTS.register("random")
def no_guess(options: starts.Random, data: Observation, rng: np.random.Generator) -> Guess:
    return Guess()
