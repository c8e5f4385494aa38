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
    """`weights` (source, step) is about how many clear onsets each place of the `paths` rests on."""

    paths: Paths
    weights: Array


@dataclass(frozen=True, eq=False)
class Routes:
    """The best candidates `indices` (source, step) of a `trellis`, before they are smoothed into paths.

    Their `merit`, and `still_merit` of the best that stand still, are about numbers of clear onsets.
    """

    trellis: Trellis
    indices: Array
    merit: float
    still_merit: float


def find_routes(problem: Problem) -> Routes:
    def search() -> Routes:
        transform = Stft(FRAMES, problem)
        x = transform.analyse(problem.samples)[transform.frequencies <= HIGHEST_HZ]
        onsets = Onsets.of(x, onset_weights(mean_power(x)), transform.length / problem.sample_rate)
        candidates = steered(problem.geometry) if problem.geometry else onsets.proposed(_MOST_CANDIDATES)
        trellis = Trellis(onsets, candidates, known_delays(problem))
        return Routes(trellis, *trellis.follow(problem.n_sources, _JUMP_COST))

    return problem.once("routes", search)


def find_tracks(problem: Problem) -> Tracks:
    def smooth() -> Tracks:
        routes, hop_s = find_routes(problem), Stft(FRAMES, problem).hop / problem.sample_rate
        delays, weights = routes.trellis.smoothed(routes.indices)
        return Tracks(Paths((STEP * np.arange(delays.shape[1]) + (STEP - 1) / 2) * hop_s, delays), weights)

    return problem.once("tracks", smooth)


def known_delays(problem: Problem) -> Array | None:
    """(source, channel) as the recording begins: from an earlier fit, or from stated directions."""
    if (stated := problem.known.directions) is None or problem.known.delays is not None:
        return problem.known.delays
    return problem.array.delays(replace(stated, elevation_deg=np.nan_to_num(stated.elevation_deg)))
