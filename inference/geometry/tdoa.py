"""Time differences of arrival (TDOAs): their steering vectors, and their estimation by GCC-PHAT."""

import numpy as np

from sepzoo.inference.core.arrays import Array

_UPSAMPLING = 8


def steering(delays: Array, frequencies: Array) -> Array:
    """(source, frequency, channel) for delays (source, channel) in seconds."""
    return np.exp(-2j * np.pi * frequencies[:, None] * delays[:, None])


def gcc_phat_peaks(cross: Array, sample_rate: float, limit: float) -> Array:
    """The lag in seconds, up to `limit`, at which each cross-spectrum (..., frequency) peaks."""
    length = 2 * (cross.shape[-1] - 1) * _UPSAMPLING
    reach = min(int(limit * sample_rate * _UPSAMPLING), length // 2 - 1)
    lags = np.arange(-reach, reach + 1)
    correlation = np.fft.irfft(np.ascontiguousarray(cross, np.complex64), length)[..., lags]
    return lags[correlation.argmax(axis=-1)] / (sample_rate * _UPSAMPLING)
