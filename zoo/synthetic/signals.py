"""The pieces that synthetic sounds are built from."""

from collections.abc import Callable

import numpy as np


def fade(times: np.ndarray, attack: float, release: float) -> np.ndarray:
    """A gain that rises over the first `attack` seconds of `times` and falls over the last `release`."""
    ramp = np.minimum(np.minimum(times / attack, times[::-1] / release), 1)
    return np.sin(np.pi / 2 * ramp) ** 2


def partials(pitch: np.ndarray, gain: Callable[[np.ndarray], np.ndarray], sample_rate: int) -> np.ndarray:
    """The harmonics of a moving `pitch` (sample,) in Hz, below the Nyquist frequency and 8 kHz.

    `gain` maps their frequencies (harmonic, sample) to their amplitudes.
    """
    highest = min(0.49 * sample_rate, 8000)
    numbers = np.arange(1, min(int(highest / pitch.max()), 64) + 1, dtype=np.float32)[:, None]
    phase = (2 * np.pi * (np.cumsum(pitch) / sample_rate % 1)).astype(np.float32)  # single: a faster sine
    waves = np.sin(numbers * phase + 0.1 * numbers**2)
    return (gain(numbers * pitch.astype(np.float32)) * waves).sum(0, dtype=np.float64)


def noise_band(
    n_samples: int, centre: float, octaves: float, sample_rate: int, rng: np.random.Generator
) -> np.ndarray:
    """Noise of unit power whose spectrum is a bell about `centre` Hz, `octaves` wide."""
    size = 1 << n_samples.bit_length()
    frequencies = np.fft.rfftfreq(size, 1 / sample_rate) + 1
    bell = np.exp(-0.5 * (np.log2(frequencies / min(centre, 0.4 * sample_rate)) / octaves) ** 2)
    return unit_power(np.fft.irfft(np.fft.rfft(rng.normal(size=size)) * bell)[:n_samples])


def unit_power(sound: np.ndarray) -> np.ndarray:
    return sound / np.sqrt(np.mean(sound**2))


def add_at(track: np.ndarray, start: int, sound: np.ndarray) -> None:
    """Add `sound` to `track` from sample `start`, dropping what runs past the end."""
    stretch = track[start : start + len(sound)]
    stretch += sound[: len(stretch)]


def clock(seconds: float, sample_rate: int) -> np.ndarray:
    return np.arange(round(seconds * sample_rate)) / sample_rate
