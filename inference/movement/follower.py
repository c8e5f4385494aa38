"""Following each source's delays as the sound arrives."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepzoo.inference.core.alignment import best_orders
from sepzoo.inference.core.arrays import Array, mean_power
from sepzoo.inference.geometry.arrays import Geometry
from sepzoo.inference.movement.onsets import FRAMES, HIGHEST_HZ, STEP, Onsets, steered
from sepzoo.inference.movement.trellis import NEAR_S, Trellis
from sepzoo.inference.starts.delays import onset_weights

_MEMORY = 32  # steps that are searched anew each time
_CONTEXT = 6  # steps whose quiet frames give the level of the noise
_MOST_CANDIDATES = 96
_JUMP_COST = 12.0


class Follower:
    """Searches the last few seconds again after every step, and keeps the sources in their order."""

    def __init__(
        self,
        n_sources: int,
        n_channels: int,
        sample_rate: int,
        geometry: Geometry | None,
        origins: Array | None,
    ) -> None:
        self.n_sources, self.sample_rate = n_sources, sample_rate
        self.length, self.hop = FRAMES.lengths(sample_rate)
        self.window = np.hanning(self.length + 1)[:-1]
        self.band = np.fft.rfftfreq(self.length, 1 / sample_rate) <= HIGHEST_HZ
        self.grid = steered(geometry) if geometry else None
        self.waiting = np.zeros((self.length - self.hop, n_channels))
        self.power = np.empty((self.band.sum(), 0))
        self.onsets: Onsets | None = None
        self.origins = origins
        self.delays = None if origins is None else origins[:, None]
        """(source, step, channel), up to the last whole step."""
        self.weights = np.ones((n_sources, 1))

    def hear(self, samples: Array) -> None:
        """Take in the next samples (sample, channel)."""
        self.waiting = np.concatenate([self.waiting, samples])
        while len(self.waiting) >= (span := (STEP - 1) * self.hop + self.length):
            frames = sliding_window_view(self.waiting[:span], self.length, axis=0)[:: self.hop]
            self.waiting = self.waiting[STEP * self.hop :]
            if frames.any():
                self._step(np.fft.rfft(frames * self.window).T[self.band])

    def delays_at(self, seconds_ago: float) -> Array | None:
        """(source, channel), or None before anything has been heard."""
        if self.delays is None:
            return None
        step_s, last = STEP * self.hop / self.sample_rate, self.delays[:, -1]
        lead = (len(self.waiting) - self.length / 2) / self.sample_rate + step_s / 2 - seconds_ago
        course = last - self.delays[:, max(-2, -self.delays.shape[1])]
        return last + np.where(np.abs(course).max(axis=1, keepdims=True) < NEAR_S, course, 0) * lead / step_s

    def _step(self, x: Array) -> None:
        self.power = np.hstack([self.power[:, -(_CONTEXT - 1) * STEP :], mean_power(x)])
        weight = onset_weights(self.power / self.power.mean())[:, -STEP:]
        new = Onsets.of(x, weight, self.length / self.sample_rate)
        if self.onsets and self.delays is not None and len(self.onsets.total) == _MEMORY:
            self.origins = self.delays[:, 0]
        self.onsets = self.onsets.joined(new, _MEMORY) if self.onsets else new
        candidates = self.onsets.proposed(_MOST_CANDIDATES) if self.grid is None else self.grid
        trellis = Trellis(self.onsets, candidates, self.origins)
        delays, weights = trellis.smoothed(trellis.follow(self.n_sources, _JUMP_COST)[0])
        if self.delays is not None and (shared := min(delays.shape[1] - 1, self.delays.shape[1])):
            gaps = np.std(self.delays[:, None, -shared:] - delays[:, -shared - 1 : -1], axis=3) / NEAR_S
            order = best_orders(np.einsum("jks,js->jk", 1 / (1 + gaps), self.weights[:, -shared:])[None])[0]
            delays, weights = delays[order], weights[order]
        self.delays, self.weights = delays, weights
