"""Guesses that leave a share of each bin to a background."""

from dataclasses import replace

import numpy as np

from sepzoo.inference.core.arrays import shares
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.presence.beams import rough_presence
from sepzoo.inference.starts._clustering import sharpen


def beside_background(guess: Guess, data: Observation) -> Guess:
    """`guess` with a share for the background, and with masks that leave it that share."""
    share = 1 - rough_presence(data.x) if guess.background is None else guess.background
    masks = np.full((data.n_sources, 1, 1), 1 / data.n_sources) if guess.masks is None else guess.masks
    is_blank = guess.masks is None and data.n_sources > 1
    return replace(guess, masks=None if is_blank else masks * (1 - share), background=share)


def sharpened(
    guess: Guess, data: Observation, steps: int, rng: np.random.Generator, *, has_background: bool
) -> Guess:
    """`guess`, which has masks, after `sharpen`. A background is one more cluster."""
    assert guess.masks is not None
    if not has_background:
        return replace(guess, masks=sharpen(data, guess.masks, steps, rng), covariance=None, is_sharp=False)
    share = 1 - rough_presence(data.x) if guess.background is None else guess.background
    masks = sharpen(data, np.concatenate([guess.masks * (1 - share), share[None]]), steps, rng)
    return replace(guess, masks=shares(masks[:-1]), background=masks[-1], covariance=None)
