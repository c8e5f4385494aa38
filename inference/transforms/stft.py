"""The short-time Fourier transform and its least-squares inverse."""

from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepzoo.inference.core.arrays import Array, rfft
from sepzoo.inference.core.problem import Observation, Problem
from sepzoo.inference.transforms import TRANSFORMS, Transform
from sepzoo.specs.blocks.transforms import stft as schema

_BATCH = 64  # frames transformed at once, so that the transposition stays in the cache


@TRANSFORMS.register("stft")
class Stft(Transform):
    r"""The short-time Fourier transform. Synthesis is its least-squares inverse.

    $$
    x_{ft} = \sum_{n=0}^{N-1} \mathrm{hann}(n) \, y(t H + n - N/2) \, e^{-2 \pi i f n / N}
    $$

    The Hann window is periodic and has unit energy, so white noise keeps its power. Frame $t$ is centred on
    sample $t H$.

    - $y$: the recording (sample, channel)
    - $x_{ft}$: its coefficients (frequency, channel, frame)
    - $N$: the samples in `window_ms`
    - $H$: the hop in samples, from `overlap` or `hop_ms`

    Reference: Griffin and Lim 1984, for the inverse.
    """

    def __init__(self, options: schema.Stft, problem: Problem) -> None:
        super().__init__(options, problem)
        self.length, self.hop = options.lengths(problem.sample_rate)
        window = np.hanning(self.length + 1)[:-1]
        self.window = window / np.linalg.norm(window)
        self.frequencies = np.fft.rfftfreq(self.length, 1 / problem.sample_rate)

    def count_frames(self, n_samples: int) -> int:
        return -(-n_samples // self.hop) + 1

    def observe(self) -> Observation:
        problem = self.problem
        missing = None if problem.missing is None else self.shares(problem.missing)
        x, hop_s = self.analyse(problem.samples), self.hop / problem.sample_rate
        return Observation(x, self.frequencies, problem, missing, hop_s=hop_s)

    def shares(self, flags: Array) -> Array:
        """(channel, frame): the share of the window's energy on the samples `flags` (sample, channel)."""
        half = self.length // 2
        after = (self.count_frames(len(flags)) - 1) * self.hop + self.length - half - len(flags)
        padded = np.pad(flags.T, ((0, 0), (half, after)), mode="edge")
        frames = sliding_window_view(padded, self.length, axis=1)[:, :: self.hop]
        return np.minimum([channel @ self.window**2 for channel in frames], 1)

    def analyse(self, samples: Array) -> Array:
        """Samples in single precision are transformed in it."""
        n_samples, n_channels = samples.shape
        n_frames, half = self.count_frames(n_samples), self.length // 2
        window = self.window.astype(np.float32) if samples.dtype == np.float32 else self.window
        padded = np.zeros((n_channels, (n_frames - 1) * self.hop + self.length), window.dtype)
        padded[:, half : half + n_samples] = samples.T
        frames = sliding_window_view(padded, self.length, axis=1)[:, :: self.hop]
        out = np.empty((half + 1, n_channels, n_frames), complex)
        for m, t in product(range(n_channels), range(0, n_frames, _BATCH)):
            out[:, m, t : t + _BATCH] = rfft(frames[m, t : t + _BATCH] * window).T
        return out

    def synthesise(self, coefficients: Array) -> Array:
        """Coefficients in single precision give samples in it."""
        _, n_channels, n_frames = coefficients.shape
        window = self.window.astype(np.float32) if coefficients.dtype == np.complex64 else self.window
        n_hops = -(-self.length // self.hop)
        padded = np.zeros((n_channels + 1, n_frames + n_hops, self.hop), window.dtype)

        def add(m: int, first: int, frames: Array) -> None:
            for k in range(n_hops):
                part = frames[:, k * self.hop : (k + 1) * self.hop]
                padded[m, first + k : first + k + len(part), : part.shape[1]] += part

        for m, t in product(range(n_channels), range(0, n_frames, _BATCH)):
            add(
                m,
                t,
                np.fft.irfft(np.ascontiguousarray(coefficients[:, m, t : t + _BATCH].T), self.length)
                * window,
            )
        add(n_channels, 0, np.broadcast_to(window**2, (n_frames, self.length)))
        kept = padded.reshape(len(padded), -1)[:, self.length // 2 :][:, : len(self.problem.samples)]
        return (kept[:-1] / kept[-1]).T
