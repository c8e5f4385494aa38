"""A start for sources that move, from their delays between the microphones over time."""

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, shares
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.geometry.paths import interpolated
from sepzoo.inference.kernels.moments import quadratic_forms, scatter
from sepzoo.inference.kernels.moving import phasors_of
from sepzoo.inference.movement.tracker import Tracks, find_tracks
from sepzoo.inference.starts import STARTS
from sepzoo.inference.starts._clustering import diffuse_precision, in_context, unit_inverse
from sepzoo.specs.blocks.starts import tracks as schema

_SHARPNESS, _PRIOR_SHARPNESS = 5.0, 2.0
_LOADING = 1e-2
_STEPS = 5  # over which a source counts as present


def _coherence_along(data: Observation, phasors: Array) -> Array:
    """As `coherence`, for steering vectors (source, frequency, channel, frame) that change."""
    precision = diffuse_precision(data)
    whitened = precision[0] @ data.x
    matched = np.abs(np.einsum("jfmt,fmt->jft", phasors, whitened.conj())) ** 2
    norms = np.concatenate([quadratic_forms(vectors, precision) for vectors in phasors])
    return matched / (norms * quadratic_forms(data.x, precision) + TINY)


def _presence(tracks: Tracks, times: Array) -> Array:
    """(source, 1, frame): near one while a source has onsets, and near zero in its pauses."""
    from scipy.ndimage import uniform_filter1d

    heard = uniform_filter1d(tracks.weights, _STEPS, axis=1)
    return interpolated(times, tracks.paths.times, (heard + 0.003) / (heard + 0.3))[:, None]


@STARTS.register("tracks")
def from_tracks(options: schema.Tracks, data: Observation, rng: np.random.Generator) -> Guess:
    r"""Follow each source's TDOAs over time, and cluster the bins along those paths.

    $$
    \tau = \arg\max \sum_t \max_j S_t(\tau_{j,s(t)}) - \sum_{j,s} c(\tau_{j,s+1} - \tau_{js})
    $$

    Each source in turn takes its best path by the Viterbi algorithm. A source that is silent keeps its place,
    and two that meet keep their courses. The bins are clustered with each source's delays taken out.

    - $\tau_{js}$: the TDOAs (source, step, channel), in steps of 256 ms
    - $S_t$: how well they match the onsets of frame $t$, by GCC-PHAT
    - $c$: a cost that grows with the length of a step, and levels off so that a jump is possible

    Reference: Knapp and Carter 1976, for GCC-PHAT.
    """
    tracks = find_tracks(data.problem)
    phasors = phasors_of(tracks.paths.at(data.times), 2 * np.pi * data.frequencies)
    match, presence = _coherence_along(data, phasors), _presence(tracks, data.times)
    masks = shares(presence * np.exp(_SHARPNESS * match))
    proportions = in_context(data, presence * np.exp(_PRIOR_SHARPNESS * match), rng)
    steadied = np.multiply(phasors.conj(), data.x, out=phasors)
    nearness = np.broadcast_to(1 / (data.power + TINY), masks.shape)
    for _ in range(options.refinements):
        shapes = (scatter(x, weights[None]) for x, weights in zip(steadied, masks * nearness))
        forms = [quadratic_forms(x, unit_inverse(shape, _LOADING)) for x, shape in zip(steadied, shapes)]
        nearness = 1 / (np.concatenate(forms) + TINY)
        masks = shares(proportions(masks) * (nearness / nearness.max(axis=0)) ** data.x.shape[1])
    return Guess(masks, delays=np.median(tracks.paths.delays, axis=1), paths=tracks.paths)
