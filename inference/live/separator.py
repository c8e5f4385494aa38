"""The online engine between samples and samples."""

import numpy as np

from sepzoo.inference.core.arrays import Array, shares
from sepzoo.inference.core.problem import Observation, Problem
from sepzoo.inference.live.guide import Guide
from sepzoo.inference.live.recursion import Recursion
from sepzoo.inference.movement.follower import Follower
from sepzoo.inference.movement.tracker import known_delays
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.base import narrowed
from sepzoo.specs.blocks.engines.online import Online
from sepzoo.specs.blocks.transforms import stft
from sepzoo.specs.spec import Spec


class FrameSeparator:
    """The recursion, and the guide that the spec may ask for. `data` is one frame, for its sizes."""

    def __init__(self, spec: Spec, data: Observation, rng: np.random.Generator) -> None:
        problem, self.recursion, self.guide = data.problem, Recursion(spec, data, rng), None
        if narrowed(spec.inference, Online).guided:
            rate, size = problem.sample_rate, data.sizes["channel"]
            follower = Follower(data.n_sources, size, rate, problem.geometry, known_delays(problem))
            self.guide = Guide(data, spec.transform.lengths(rate)[0] / rate, follower)

    def step(self, samples: Array, x: Array, masks: Array | None = None) -> Array:
        """The images (source, frequency, channel) of the frame x, whose last hop holds the new `samples`.

        `masks` (source, frequency), if they are known, take the place of the guide's.
        """
        if self.guide:
            self.guide.follower.hear(samples)
            found = self.guide.masks(x)
            masks = found if masks is None else masks
        return self.recursion.step(x, masks)

    def delays(self) -> Array | None:
        """Where the guide has the sources in the last frame, (source, channel)."""
        return self.guide.follower.delays_at(self.guide.window_s / 2) if self.guide else None


class LiveSeparator:
    """Takes samples in pieces of any length. `problem` holds none, and gives their channels and rate.

    Frames are cut at fixed places, so the output does not depend on the pieces. Output sample n belongs to
    input sample n, and is given out before input sample n + `latency` is taken in.
    """

    def __init__(self, spec: Spec, problem: Problem, rng: np.random.Generator) -> None:
        transform = Stft(narrowed(spec.transform, stft.Stft), problem)
        self.latency, self.hop, self.window = transform.length, transform.hop, transform.window
        phases = np.arange(self.latency) % self.hop
        self.synthesis = self.window / np.bincount(phases, self.window**2)[phases]
        size = problem.samples.shape[1]
        x = np.zeros((len(transform.frequencies), size, 1), complex)
        data = Observation(x, transform.frequencies, problem, hop_s=self.hop / problem.sample_rate)
        self.frames = FrameSeparator(spec, data, rng)
        self.n_sources, self.n_channels = problem.n_sources, size
        self._rewind()

    def _rewind(self) -> None:
        self.waiting = np.zeros((self.latency - self.hop, self.n_channels))
        self.sums = np.zeros((self.n_sources, self.latency))
        self.n_early, self.n_owed = self.latency - self.hop, 0

    def process(self, samples: Array) -> Array:
        """The samples (source, sample) at the first channel that `samples` (sample, channel) complete."""
        self.waiting, self.n_owed = np.concatenate([self.waiting, samples]), self.n_owed + len(samples)
        pieces = [np.empty((self.n_sources, 0))]
        while len(self.waiting) >= self.latency:
            frame, self.waiting = self.waiting[: self.latency], self.waiting[self.hop :]
            images = self.frames.step(frame[-self.hop :], self._analysed(frame))
            self.sums += np.fft.irfft(images[..., 0], self.latency) * self.synthesis
            early, self.n_early = min(self.n_early, self.hop), max(self.n_early - self.hop, 0)
            pieces.append(self.sums[:, early : self.hop])
            self.sums = np.hstack([self.sums[:, self.hop :], np.zeros((self.n_sources, self.hop))])
        self.waiting = self.waiting.copy()  # or it would keep the whole piece in memory
        self.n_owed -= (finished := np.hstack(pieces)).shape[1]
        return finished

    def flush(self) -> Array:
        """The samples that are still owed. What has been learned stays."""
        owed = self.n_owed
        rest = self.process(np.zeros((self.latency * bool(owed), self.n_channels)))[:, :owed]
        self._rewind()
        return rest

    def rehearse(self, mixture: Array, sources: Array) -> None:
        """Learn from a `mixture` (sample, channel) whose `sources` (source, sample) are known."""
        for first in range(0, len(mixture) - self.latency + 1, self.hop):
            frame = mixture[first : first + self.latency]
            masks = shares(np.abs(self._analysed(sources[:, first : first + self.latency].T).T) ** 2)
            self.frames.step(frame[-self.hop :], self._analysed(frame), masks)

    def _analysed(self, frame: Array) -> Array:
        return np.fft.rfft(frame * self.window[:, None], axis=0)
