"""How much of each frame comes from each place: a mixture of angular Gaussians with proportions per frame."""

import numpy as np
import scipy

from sepzoo.inference.core.arrays import Array, loaded, shares, unit_trace
from sepzoo.inference.diarisation.frames import Frames, Piece
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.kernels.masks import assign
from sepzoo.inference.kernels.moments import scatter

_PASSES = 2
_SWEEPS = 3
_SMOOTHING = 5  # frames
_LOADING = 1e-3
_INERTIA = 4.0  # bins that a covariance's first value counts as


def _classify(piece: Piece, covariance: Array) -> tuple[Array, Array]:
    """The masks, and the weights that the next covariances take. The last class is the background."""
    inverse, log_det = invert(covariance)
    inverse *= np.exp(log_det / covariance.shape[-1])[..., None, None]
    count = len(covariance)
    belief = np.where(np.arange(count)[:, None, None] < count - 1, piece.clarity, 1 - piece.clarity) + 0.02
    masks, weights = assign(piece.x, inverse, belief)
    for _ in range(_SWEEPS):
        proportions = shares(
            scipy.ndimage.uniform_filter1d(np.einsum("jft,ft->jt", masks, piece.clarity), _SMOOTHING) + 1e-3
        )
        proportions[:-1] **= 1.5
        proportions[-1] += 0.3
        masks, weights = assign(piece.x, inverse, belief * proportions[:, None])
    return masks, weights


def track(frames: Frames, places: Array, background: Array) -> Array:
    """(place, frame): the share of the frequencies at which each place is heard clearly.

    It starts from rough covariances of the `places` (place, frequency, channel, channel) and `background`.
    """
    covariance = first = unit_trace(np.concatenate([places, background[None]]))
    for _ in range(_PASSES - 1):
        sums, counts = np.zeros_like(first), np.zeros(first.shape[:2])
        for piece in frames:
            masks, weights = _classify(piece, covariance)
            sums += scatter(piece.x, weights * masks * piece.power.any(axis=0))
            counts += np.sum(masks**2, axis=2)
        covariance = loaded(
            unit_trace(unit_trace(sums) * counts[..., None, None] + _INERTIA * first), _LOADING
        )
    share = []
    for piece in frames:
        masks = _classify(piece, covariance)[0][:-1]
        share.append(np.einsum("jft,ft->jt", masks, piece.clarity) / len(piece.x))
    return np.hstack(share)
