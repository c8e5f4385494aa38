"""How many sources a recording holds.

Candidates (vectors of TDOAs or, in a panned mix, of gains) are added one at a time, each to explain as much
as it can of what the others leave. A source adds much more than an echo does, so the count is where the
gains drop. `benchmarks/calibrate.py` fits the weights that turn the drops into probabilities. In music, how
the clusters of single frequencies group has the greater say.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sepzoo.inference.affinity.grouping import Grouping
from sepzoo.inference.calibration.weights import FITTED
from sepzoo.inference.core.arrays import TINY, Array, shares
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.starts._tones import sustain
from sepzoo.inference.starts.delays import Onsets, cover
from sepzoo.inference.starts.levels import Loudest, is_panned
from sepzoo.inference.starts.self_localize import TdoaGrid
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks.starts.delays import Delays
from sepzoo.specs.blocks.transforms import stft

MAX_COUNT = 8
WEIGHTS = FITTED["count"]
_KNOWN = 4  # vectors of TDOAs that the grid of azimuths is fitted to
_SURE = 0.7
_TONAL = 0.15  # a `sustain` from which there may be instruments, whose onsets are few
_ONSETS_SAY, _AFFINITY_SAY, _LEAST_MISFIT = 0.3, 4.0, 1e-3
_STEADY = 0.025  # a mean onset weight that steady noise stays below, and other sound above


@dataclass(frozen=True)
class Count:
    """`probabilities[n]` is that of n sources. Zero stands for steady noise or silence."""

    probabilities: tuple[float, ...]

    @property
    def n_sources(self) -> int:
        return int(np.argmax(self.probabilities))

    @property
    def confidence(self) -> float:
        return max(self.probabilities)

    def at_least_one(self) -> "Count":
        none, one, *more = self.probabilities
        return Count((0.0, none + one, *more))

    def moved_to(self, n_sources: int) -> "Count":
        """The count that other evidence gives. It takes the place of the likeliest."""
        chances = np.pad(self.probabilities, (0, max(n_sources + 1 - len(self.probabilities), 0)))
        chances[[n_sources, self.n_sources]] = chances[[self.n_sources, n_sources]]
        return Count(tuple(chances.tolist()))

    def to_dict(self) -> dict[str, Any]:
        probabilities = {str(count): round(value, 4) for count, value in enumerate(self.probabilities)}
        return {
            "n_sources": self.n_sources,
            "confidence": round(self.confidence, 4),
            "probabilities": probabilities,
        }

    def warnings(self) -> list[str]:
        if not self.n_sources:
            return [
                "Nothing but steady noise was found, so all is in residual.wav. Pass --sources to insist."
            ]
        if self.confidence >= _SURE:
            return []
        rival = np.argsort(self.probabilities)[-2]
        return [
            f"The number of sources is unsure: {self.n_sources} ({self.confidence:.0%}) or {rival} "
            f"({self.probabilities[rival]:.0%}). Pass --sources if you know it."
        ]


def _gains(scores: Array) -> Array:
    """The share that each further candidate adds, sorted so as never to rise."""
    explained = [scores[cover(scores, count)].max(axis=0).sum() for count in range(1, MAX_COUNT + 3)]
    return np.sort(np.maximum(np.diff(explained, prepend=0), 0))[::-1] / (explained[-1] + TINY)


def evidence(problem: Problem) -> tuple[float, Array]:
    """How much begins in the recording at all; and, for each count from one on, what speaks for it."""
    onsets = Onsets(Delays(), problem)
    if is_panned(problem):
        loudest = Loudest(Stft(stft.Stft(), problem).observe(), np.random.default_rng(0))
        views = [loudest.match(loudest.propose()) ** 2] * 2
    else:
        proposals = onsets.propose()
        scores = onsets.scores(proposals)
        known, grid = onsets.refine(proposals[cover(scores, _KNOWN)]), TdoaGrid(problem)
        views = [scores, grid.scores(np.concatenate([grid.candidates(known), known]))]
    counts = np.arange(1, MAX_COUNT + 1)
    features = [counts, counts == 1]
    for scores in views:  # the last candidate's gain, and those of the two after it
        logs = np.log(_gains(scores) + 1e-3)
        features += [np.minimum(logs[:-2], np.log(0.1)), logs[1:-1], logs[2:]]
    held = sustain(problem)  # instruments have fewer onsets than talkers
    features += [held * feature for feature in (*features[2:], counts)]
    return float(onsets.weight.mean()), np.stack(features, axis=1)


def count_sources(problem: Problem) -> Count:
    """The count for a recording of two or more channels, whatever `problem.n_sources` says."""
    activity, features = evidence(problem)
    steady = 1 / (1 + (activity / _STEADY) ** 8)
    chances = shares(np.exp(features @ WEIGHTS))
    if sustain(problem) > _TONAL and steady < 0.5:
        chances[1:] = chances[1:].sum() * shares(chances[1:] ** _ONSETS_SAY * _by_affinity(problem))
    return Count((steady, *((1 - steady) * chances).tolist()))


def _by_affinity(problem: Problem) -> Array:
    """The odds of each count from two on, by how well so many sources explain the clusters' affinities."""
    misfits = Grouping.of(replace(problem, n_sources=_KNOWN)).misfits_by_count(MAX_COUNT)[1:] + _LEAST_MISFIT
    return (misfits.min() / misfits) ** _AFFINITY_SAY
