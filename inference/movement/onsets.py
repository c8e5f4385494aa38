"""How well vectors of delays explain the frames of a recording in which most begins."""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array
from sepzoo.inference.geometry.arrays import Geometry
from sepzoo.specs.blocks.transforms import stft

FRAMES = stft.Stft(window_ms=32, hop_ms=16)
HIGHEST_HZ = 8000
STEP = 16
"""The frames in one step of a path."""

_KEPT = 8  # of a step's frames
_LAG_S = 1 / 128_000  # the resolution of delays
_REACH = round(0.008 / _LAG_S)
_MOST_IN_ALL_PAIRS = 8  # channels
_ELEVATIONS_DEG = (0.0, 20.0, 40.0, -20.0)


def _pairs(size: int) -> list[tuple[int, int]]:
    """Those with the first channel come first."""
    return [(a, b) for a, b in combinations(range(size), 2) if size <= _MOST_IN_ALL_PAIRS or a in (0, b - 1)]


@dataclass(frozen=True, eq=False)
class Onsets:
    """The strongest onsets of each step.

    `correlation` (step, frame, pair, lag) is their GCC-PHAT, and `total` (step, frame) the sum of their bins'
    weights. `peaks` (step, frame, channel) are the delays at which they peak, and `clarity` how clearly.
    """

    correlation: Array
    total: Array
    peaks: Array
    clarity: Array

    @classmethod
    def of(cls, x: Array, weight: Array, window_s: float) -> Self:
        """From coefficients on `FRAMES` up to `HIGHEST_HZ`, and their `onset_weights`."""
        size, n_frames = x.shape[1:]
        n_steps, length = -(-n_frames // STEP), 2 * max(round(window_s / _LAG_S / 2), _REACH + 1)
        total = np.pad(weight.sum(axis=0), (0, n_steps * STEP - n_frames)).reshape(n_steps, STEP)
        frames = np.argsort(-total, kind="stable")[:, :_KEPT] + STEP * np.arange(n_steps)[:, None]
        present = np.minimum(frames, n_frames - 1)
        weight = (weight.T[present] * (present == frames)[..., None]).astype(np.float32)
        x = x.transpose(1, 2, 0)[:, present]
        phase, lags = (x / (np.abs(x) + TINY)).astype(np.complex64), np.arange(-_REACH, _REACH + 1)
        correlation = np.stack(
            [
                np.fft.irfft(weight * phase[b] * phase[a].conj(), length)[..., lags] * (length / 2)
                for a, b in _pairs(size)
            ],
            axis=2,
        )
        heights, best = (
            correlation[:, :, : size - 1].max(axis=3),
            correlation[:, :, : size - 1].argmax(axis=3),
        )
        peaks = np.pad(np.where(heights > 0, lags[best], 0), ((0, 0), (0, 0), (1, 0))) * _LAG_S
        heights = np.where(
            heights > 0, heights, heights.max(axis=2, keepdims=True)
        )  # a dead channel has no say
        clarity = heights.min(axis=2) / np.sqrt(np.sum(weight**2, axis=2) + 5)
        return cls(correlation, weight.sum(axis=2), peaks, clarity)

    def joined(self, later: Self, n_steps: int) -> "Onsets":
        """The last `n_steps` of these and the `later` ones."""
        first = max(len(self.total) + len(later.total) - n_steps, 0)
        pairs = zip(vars(self).values(), vars(later).values())
        return Onsets(*(np.concatenate([old[first:], new]) for old, new in pairs))

    def proposed(self, most: int) -> Array:
        """The distinct delays (candidate, channel) at which the clearest frames peak."""
        peaks = self.peaks.reshape(self.total.size, -1)[np.argsort(-self.clarity.ravel(), kind="stable")]
        return peaks[np.sort(np.unique(peaks, axis=0, return_index=True)[1])[:most]]

    def scores(self, candidates: Array) -> Array:
        """How well each candidate explains each frame, (step, frame, candidate). A clear onset scores one."""
        pairs, sums = _pairs(self.peaks.shape[2]), np.zeros((*self.total.shape, len(candidates)))
        for index, (a, b) in enumerate(pairs):
            lags = np.rint((candidates[:, b] - candidates[:, a]) / _LAG_S).astype(int) + _REACH
            sums += self.correlation[:, :, index].take(lags, axis=2, mode="clip")
        total = self.total[..., None]
        scores = (np.maximum(sums / len(pairs), 0) / (total + 5)) ** 2 * np.sqrt(total)
        best = scores.max(axis=2)
        return scores * best.sum() / (np.sum(best**2) + TINY)


def steered(geometry: Geometry) -> Array:
    """The distinct delays (candidate, channel) of directions all round."""
    lags = np.rint(geometry.delays(geometry.grid(120, _ELEVATIONS_DEG)) / _LAG_S)
    return np.unique(lags, axis=0) * _LAG_S
