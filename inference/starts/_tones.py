"""Whether a recording holds sustained tones, as music does and speech does not."""

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.kernels.masks import moving_mean
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks.starts.delays import Delays
from sepzoo.specs.blocks.starts.localize import Localize
from sepzoo.specs.blocks.transforms import stft

_LAG = 3  # frames
_HELD = 0.23  # talkers stay below this, and instruments reach about 0.6


def spectral_peaks(problem: Problem, window_ms: float) -> tuple[Array, Array]:
    """The spectrum's fine structure (frequency, frame) on half-overlapping windows, and its frequencies."""
    data = Stft(stft.Stft(window_ms=window_ms, overlap=2), problem).observe()
    peaks = data.power**0.25
    return peaks - moving_mean(peaks[None], 7)[0], data.frequencies


def persistence(peaks: Array, lag: int) -> float:
    """The correlation of `peaks` with those `lag` frames later."""
    return float(np.sum(peaks[:, lag:] * peaks[:, :-lag]) / (np.sum(peaks**2) + TINY))


def sustain(problem: Problem) -> float:
    """The correlation of the spectrum's fine structure with that of 0.2 s later."""
    return problem.once("sustain", lambda: persistence(spectral_peaks(problem, 128)[0], _LAG))


def adapts_well(options: Delays | Localize, problem: Problem) -> bool:
    """On speech, adapting whole covariances separates worse than adapting vectors, yet is judged no worse."""
    return options.adapt != "covariance" or sustain(problem) > _HELD
