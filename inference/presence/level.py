"""How much noise a recording of speech holds, without a model of its sources.

Where only steady noise is heard, a frequency's level lies on a plateau. The echoes of speech have none, since
they keep falling. The network hears unsteady noise too, but takes some of those echoes for it. So plateaus
measure a faint noise and the network a loud one. Held notes pass for noise with both, so music is not judged.
"""

from dataclasses import dataclass, replace

import numpy as np

from sepzoo.inference.calibration.weights import FITTED
from sepzoo.inference.core.arrays import TINY, Array
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.kernels.masks import moving_mean
from sepzoo.inference.presence.cleaning import background_shares
from sepzoo.inference.presence.music import music_features
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks.transforms import stft

_FRAMES = stft.Stft(window_ms=32, overlap=2)
_SPAN = 5  # frames over which the power is averaged
_SECONDS = 1.0, 12.0  # the least that is judged, and the most that is looked at
_PLATEAU = 0.7  # the log ratio of two low quantiles at which a plateau counts by half
_BIAS = 1.3  # of the higher quantile against the mean of a steady noise
_SURELY_MUSIC = 5.0  # log odds


@dataclass(frozen=True, eq=False)
class NoiseLevel:
    """The noise's share of the whole power at each of `frequencies`, if it is `faint` or `loud`.

    `speech` is the chance that the recording is not music.
    """

    frequencies: Array
    faint: Array
    loud: Array
    speech: float

    @classmethod
    def of(cls, problem: Problem) -> "NoiseLevel":
        def measure() -> NoiseLevel:
            rate, seconds = problem.sample_rate, problem.request.seconds
            if seconds < _SECONDS[0] or rate < 4000:
                return cls(np.zeros(1), np.zeros(1), np.zeros(1), 1.0)
            first = round(max(seconds - _SECONDS[1], 0) / 2 * rate)
            part = Problem(problem.samples[first : len(problem.samples) - first, :4], rate, 1)
            music = music_features(replace(part, samples=part.samples[:, :1])) @ FITTED["music"]
            if music > _SURELY_MUSIC:
                return cls(np.zeros(1), np.zeros(1), np.zeros(1), 0.0)
            data = Stft(_FRAMES, part).observe()
            power = data.power / (data.power.mean(axis=1).sum() + TINY)
            around = np.lib.stride_tricks.sliding_window_view(moving_mean(power[None], 1)[0], _SPAN, axis=1)
            low, high = np.quantile(np.maximum(around[:, 2:-2].mean(axis=2), TINY), [0.03, 0.3], axis=1)
            faint = _BIAS * high / (1 + (np.log(high / low) / _PLATEAU) ** 6)
            loud = np.interp(data.frequencies, *background_shares(part)) * power.mean(axis=1)
            return cls(data.frequencies, faint, loud, float(0.5 - 0.5 * np.tanh(music / 2)))

        return problem.once("noise level", measure)

    @property
    def features(self) -> Array:
        return np.array([1, _decibels(self.faint.sum()), _decibels(self.loud.sum())])

    @property
    def chance(self) -> float:
        """The probability that it is speech, in a noise that is loud enough to be worth a background."""
        return self.speech * float(0.5 + 0.5 * np.tanh(self.features @ FITTED["background"] / 2))

    @property
    def spectrum(self) -> Array:
        """The noise's share of the whole power, at each frequency."""
        return self.chance**2 * self.loud + (self.speech - self.chance**2) * self.faint

    @property
    def snr_db(self) -> float:
        share = min(self.spectrum.sum(), 0.9)
        return float(-_decibels(share / (1 - share)))


def _decibels(ratio: Array | float) -> Array:
    return 10 * np.log10(ratio + 1e-5)
