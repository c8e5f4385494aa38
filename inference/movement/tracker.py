"""Following each source's delays between the microphones through a whole recording."""

from dataclasses import dataclass, replace

import numpy as np

from sepzoo.inference.core.arrays import Array, mean_power
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.geometry.paths import Paths
from sepzoo.inference.movement.onsets import FRAMES, HIGHEST_HZ, STEP, Onsets, steered
from sepzoo.inference.movement.trellis import Trellis
from sepzoo.inference.starts.delays import onset_weights
from sepzoo.inference.transforms.stft import Stft

_MOST_CANDIDATES = 500
_JUMP_COST = 16.0  # with less, a silent source leaves its place for another's echo


@dataclass(frozen=True, eq=False)
class Tracks:
    """`weights` (source, step) is about the number of clear onsets that each place of the `paths` rests on.

    The `merit` of the paths, and `still_merit` of the best that stand still, are such numbers too.
    """

    paths: Paths
    weights: Array
    merit: float
    still_merit: float


def find_tracks(problem: Problem) -> Tracks:
    def search() -> Tracks:
        transform, rate = Stft(FRAMES, problem), problem.sample_rate
        x = transform.analyse(problem.samples)[transform.frequencies <= HIGHEST_HZ]
        onsets = Onsets.of(x, onset_weights(mean_power(x)), transform.length / rate)
        candidates = steered(problem.geometry) if problem.geometry else onsets.proposed(_MOST_CANDIDATES)
        trellis = Trellis(onsets, candidates, known_delays(problem))
        indices, merit, still_merit = trellis.follow(problem.n_sources, _JUMP_COST)
        delays, weights = trellis.smoothed(indices)
        times = (STEP * np.arange(delays.shape[1]) + (STEP - 1) / 2) * transform.hop / rate
        return Tracks(Paths(times, delays), weights, merit, still_merit)

    return problem.once("tracks", search)


def known_delays(problem: Problem) -> Array | None:
    """(source, channel) as the recording begins: from an earlier fit, or from stated directions."""
    if (stated := problem.known.directions) is None or problem.known.delays is not None:
        return problem.known.delays
    return problem.array.delays(replace(stated, elevation_deg=np.nan_to_num(stated.elevation_deg)))
