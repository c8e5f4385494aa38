"""Joining candidate vectors of delays into one path per source."""

from itertools import combinations

import numpy as np

from sepzoo.inference.core.arrays import Array
from sepzoo.inference.kernels.viterbi import viterbi
from sepzoo.inference.movement.onsets import Onsets
from sepzoo.inference.starts.delays import cover

NEAR_S = 60e-6
"""Within this, two vectors of delays sound alike."""

_STRIDE_S = 80e-6  # a step this long costs about as much as two clear onsets gain
_JUMP_SLOPE = 0.2  # of several jumps, the shortest is the likeliest
_SLOPE_COST, _BEND_COST = 0.05, 30.0
_FORBIDDEN = 1e9
_SWEEPS = 3


class Trellis:
    """The `candidates` (candidate, channel) at each step of `onsets`.

    The paths set out from the delays `origins` (source, channel), if those are known.
    """

    def __init__(self, onsets: Onsets, candidates: Array, origins: Array | None = None) -> None:
        self.origins = None if origins is None else len(candidates) + np.arange(len(origins))
        self.candidates = candidates if origins is None else np.concatenate([candidates, origins])
        self.distances = distances(self.candidates, self.candidates)
        self.scores = onsets.scores(self.candidates)

    def follow(self, count: int, jump_cost: float) -> tuple[Array, float, float]:
        """The candidates (source, step) that explain the most, their merit, and that of standing still.

        Each frame counts for the source that explains it best. Each source in turn takes its best path given
        the others, from sources that stand still, and also from none or from the path that each origin
        would take alone. A jump must explain `jump_cost` clear onsets.
        """
        strides, origins = self.distances / _STRIDE_S, self.origins
        costs = np.minimum(strides + strides**2, jump_cost + _JUMP_SLOPE * strides)
        scores = np.concatenate(
            [0 * self.scores[:1], self.scores]
        )  # a step before the recording, for the origins

        def merit(paths: Array) -> float:
            return float(_along(scores, paths).max(axis=0).sum() - costs[paths[:, :-1], paths[:, 1:]].sum())

        def best_beside(others: Array, j: int) -> Array:
            explained = _along(scores, others).max(axis=0, initial=0)
            gains = np.maximum(scores - explained[..., None], 0).sum(axis=1)
            gains *= self.distances[others].min(axis=0, initial=np.inf) > NEAR_S  # or two would share one
            if origins is not None:
                gains[0] = np.where(np.arange(len(costs)) == origins[j], 0, -_FORBIDDEN)
            return viterbi(gains, costs)

        def improved(paths: Array) -> Array:
            for turn in range(_SWEEPS * count):
                others = paths[len(paths) == count :]
                paths = _uncrossed(np.vstack([others, best_beside(others, turn % count)]), costs)
            return paths

        places = cover(scores.reshape(-1, scores.shape[2]).T, count) if origins is None else origins
        still = np.repeat(places, len(scores)).reshape(count, -1)
        other = still[:0] if origins is None else np.array([best_beside(still[:0], j) for j in range(count)])
        best = max(improved(still), improved(other), key=merit)
        return best[:, 1:], merit(best), merit(still)

    def smoothed(self, indices: Array) -> tuple[Array, Array]:
        """Smooth delays (source, step, channel) near the candidates `indices`, and the weight of each step.

        Two paths that meet keep their courses.
        """
        delays = self.candidates[indices]
        joined: Array = self.distances[indices[:, :-1], indices[:, 1:]] < 2.4 * _STRIDE_S
        for _ in range(2):
            found, weights = self._measured(delays)
            weights += 1e-4
            order = _courses(found, weights, joined, delays)
            found, weights, joined = (
                np.take_along_axis(part, index, axis=0)
                for part, index in ((found, order[..., None]), (weights, order), (joined, order[:, 1:]))
            )
            delays = np.array([_smooth(*path)[0] for path in zip(found, weights, joined)])
        return delays, weights

    def _measured(self, delays: Array) -> tuple[Array, Array]:
        """The mean delays, and the weight, of the frames that each source wins near its `delays`."""
        gaps = np.array([distances(path, self.candidates) for path in delays])
        near = self.scores * np.exp(-((gaps[:, :, None] / (2 * NEAR_S)) ** 2) / 2)
        heights = near.max(axis=3)
        won = np.maximum(heights - (heights.sum(axis=0) - heights) / max(len(delays) - 1, 1), 0)
        won *= heights == heights.max(axis=0)
        sums = np.einsum("jsk,jskm->jsm", won, self.candidates[near.argmax(axis=3)]) + 1e-3 * delays
        return sums / (won.sum(axis=2)[..., None] + 1e-3), won.sum(axis=2)


def distances(first: Array, second: Array) -> Array:
    """The root mean square over the pairs of channels of how far the delays differ, (first, second)."""
    first, second = (part - part.mean(axis=1, keepdims=True) for part in (first, second))
    squares = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * first @ second.T
    return np.sqrt(np.maximum(squares, 0) * 2 / (first.shape[1] - 1))


def _along(scores: Array, paths: Array) -> Array:
    """The scores (source, step, frame) of the candidates `paths` (source, step)."""
    return scores[np.arange(len(scores)), :, paths]


def _uncrossed(paths: Array, costs: Array) -> Array:
    """`paths` (source, step), in which two exchange all that follows wherever that shortens their steps."""
    for a, b in combinations(range(len(paths)), 2):
        first, second = paths[a], paths[b]
        kept = costs[first[:-1], first[1:]] + costs[second[:-1], second[1:]]
        exchanged = costs[first[:-1], second[1:]] + costs[second[:-1], first[1:]]
        is_swapped = np.concatenate([[0], np.cumsum(exchanged < kept)]) % 2
        paths[[a, b]] = np.where(is_swapped, paths[[b, a]], paths[[a, b]])
    return paths


def _smooth(found: Array, weights: Array, joined: Array) -> tuple[Array, float]:
    """A path near `found` (step, channel) that moves and turns little where `joined`, and its cost."""
    from scipy.linalg import solveh_banded  # slow to import, and needless where nothing moves

    bands, bent = np.zeros((3, len(found))), _BEND_COST * (joined[:-1] & joined[1:])
    bands[0] = weights
    for taps, cost in (((1, -1), _SLOPE_COST * joined), ((1, -2, 1), bent)):
        for a in range(len(taps)):
            for b in range(a, len(taps)):
                bands[b - a, a : a + len(cost)] += taps[a] * taps[b] * cost
    path = solveh_banded(bands[: len(found)], weights[:, None] * found, lower=True)
    return path, float(np.sum(weights[:, None] * found * (found - path)))


def _courses(found: Array, weights: Array, joined: Array, delays: Array) -> Array:
    """The index (source, step) that lets two paths cross where they meet, if they then turn less."""
    steps = np.arange(found.shape[1])
    order = np.repeat(np.arange(len(found))[:, None], len(steps), axis=1)

    def cost(row: Array) -> float:
        return _smooth(found[row, steps], weights[row, steps], joined[row[1:], steps[:-1]])[1]

    for a, b in combinations(range(len(found)), 2):
        gaps = np.std(delays[order[a], steps] - delays[order[b], steps], axis=1, ddof=1) * np.sqrt(2)
        close = np.flatnonzero(gaps < 1.5 * NEAR_S)
        for meeting in np.split(close, np.flatnonzero(np.diff(close) > 1) + 1):
            ways = [
                order[[a, b]],
                *(np.where(steps < at, order[[a, b]], order[[b, a]]) for at in meeting[:16]),
            ]
            order[[a, b]] = min(ways, key=lambda way: cost(way[0]) + cost(way[1]))
    return order
