"""Whether a recording is music, whose held notes and drums would otherwise pass for noise."""

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.kernels.masks import moving_mean
from sepzoo.inference.starts._tones import persistence, spectral_peaks, sustain
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks.transforms import stft

_BASS_HZ, _HUM_HZ = (40, 300), (40, 150)
_BEATS = np.arange(25, 150)  # periods, in frames of 8 ms
_BAND_EDGES_HZ = np.geomspace(30, 8000, 24)


def _beat(problem: Problem) -> float:
    """How well the rises in level repeat after one and after two periods, at the best period."""
    data = Stft(stft.Stft(window_ms=32, hop_ms=8), problem).observe()
    edges = np.unique(np.searchsorted(data.frequencies[:-1], _BAND_EDGES_HZ))
    bands = np.add.reduceat(data.power, edges)[:-1]
    levels = moving_mean(((bands / (bands.mean(axis=1, keepdims=True) + TINY)) ** 0.3).T[None], 1)[0]
    rises = np.maximum(levels[3:] - levels[:-3], 0)
    rises -= moving_mean(rises[None], 30)[0]
    spectrum = np.abs(np.fft.rfft(rises, len(rises) + 2 * _BEATS[-1] + 2, axis=0)) ** 2
    correlation = np.fft.irfft(spectrum.sum(axis=1))
    return float(np.max(correlation[_BEATS] + correlation[2 * _BEATS]) / (correlation[0] + TINY))


def music_features(problem: Problem) -> Array:
    """One; how long notes last, in all and in the bass; how much of the bass is a hum; and the beat."""
    peaks, frequencies = spectral_peaks(problem, 256)
    bass, low = (peaks[slice(*np.searchsorted(frequencies, band))] for band in (_BASS_HZ, _HUM_HZ))
    hum = np.sum(np.maximum(np.quantile(low, 0.2, axis=1), 0) ** 2) * low.shape[1] / (np.sum(low**2) + TINY)
    return np.array([1, sustain(problem), persistence(bass, 2), hum, _beat(problem)])
