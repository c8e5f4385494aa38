"""Stretches from all over a recording, on which its channels are compared with each other."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepzoo.inference.core.arrays import TINY, Array, rfft
from sepzoo.inference.pipeline.conditioning import resample

Read = Callable[[int, int], Array]
"""Gives (sample, channel) from a first sample up to a last."""

_SECONDS = 16.0
_HIGHEST_RATE = 16_000
_TAPER_SECONDS = 0.02
_LAGS_SECONDS = 0.25  # to each side of a peak of the correlation: what it must stand out from
_SMEAR_SECONDS = 0.001
_RECURRING = 0.2  # a sound that recurs makes far peaks, so a near one wins at this share of them
_CLEAR = 11.0  # times the standard deviation around it


@dataclass(frozen=True, eq=False)
class Probe:
    """`signals` (channel, sample) begin `start` seconds into the recording. Each channel has its own gain."""

    signals: Array
    start: float
    rate: int

    @classmethod
    def spread(cls, read: Read, shape: tuple[int, int], sample_rate: int) -> list[Self]:
        """A short recording whole, or a few stretches from the start of a long one to its end."""
        n_samples, n_channels = shape
        length = n_samples if n_samples <= 1.25 * _SECONDS * sample_rate else round(_SECONDS * sample_rate)
        count = min(-(-n_samples // length), int(np.clip(32 // n_channels, 3, 6)))
        rate, probes = min(sample_rate, _HIGHEST_RATE), []
        firsts, peaks = np.linspace(0, n_samples - length, count).astype(int).tolist(), []
        for first in firsts:
            signals = []
            for column in read(first, first + length).T:
                centred = np.where(column == 0, 0, column - column.sum() / max(np.count_nonzero(column), 1))
                peaks.append(peak := np.abs(centred).max())
                centred = resample(centred[:, None] / (peak or 1), sample_rate, rate)
                signals.append(centred[:, 0].astype(np.float32))
            probes.append(cls(np.array(signals), first / sample_rate, rate))
        levels = np.reshape(peaks, (count, n_channels, 1))
        for probe, level in zip(probes, levels / np.maximum(levels.max(axis=0), np.finfo(float).tiny)):
            probe.signals[:] *= level
        return probes

    def _tapered(self, signal: Array) -> Array:
        ramp = np.arange(len(signal), dtype=np.float32) / (_TAPER_SECONDS * self.rate)
        return signal * np.minimum(np.minimum(ramp, ramp[::-1]), 1)

    def lag(self, first: int, second: int) -> int | None:
        """The samples by which channel `second` hears later than `first`, if GCC-PHAT has a clear peak.

        A drift smears the peak, and less so over a part of the probe.
        """
        length = self.signals.shape[1]
        parts = [(0, length), *pairwise(np.linspace(0, length, 4).astype(int).tolist())]
        lags = (self._lag(first, second, slice(*part)) for part in parts[: 1 + 3 * (length > 2 * self.rate)])
        return next((lag for lag in lags if lag is not None), None)

    def _lag(self, first: int, second: int, part: slice) -> int | None:
        length = self.signals.shape[1]
        reach = int(0.6 * length)
        step = 1 << max(0, (length + reach).bit_length() - 3)
        size = -(-(length + reach) // step) * step
        signals = np.zeros((2, size), np.float32)
        for signal, channel, span in zip(signals, (first, second), (slice(length), part)):
            signal[span] = self._tapered(self.signals[channel, span])
        spectra = rfft(signals)
        cross = spectra[1] * spectra[0].conj()
        cross *= 1 / (abs(cross) + 1e-3 * np.median(abs(cross[: size // 8 : 16])) + TINY)
        energy = np.roll(np.fft.irfft(cross, size), reach)[: 2 * reach + 1].astype(float) ** 2
        merit, around = (
            smoothed(energy, smear := round(_SMEAR_SECONDS * self.rate)),
            round(_LAGS_SECONDS * self.rate),
        )
        near = slice(max(reach - around // 4, 0), reach + around // 4)
        for rough in near.start + int(merit[near].argmax()), int(merit.argmax()):
            begin = max(rough - smear, 0)
            peak = begin + int(energy[begin : rough + smear + 1].argmax())
            chance = np.median(energy[max(peak - around, 0) : peak + around]) / 0.455  # of a squared normal
            if energy[peak] > _CLEAR**2 * chance and merit[rough] > _RECURRING * merit.max():
                return peak - reach
        return None

    def frames(self, channel: int, firsts: Array, length: int) -> Array:
        """(frame, frequency) under a Hann window, of the frames that begin at `firsts`."""
        window = np.hanning(length + 1)[:-1].astype(np.float32)
        return rfft(sliding_window_view(self.signals[channel], length)[firsts] * window)


def live_channels(probes: list[Probe]) -> list[int]:
    return np.flatnonzero(np.any([probe.signals.any(axis=1) for probe in probes], axis=0)).tolist()


def smoothed(values: Array, reach: int) -> Array:
    """The sum of each value and those within `reach` of it."""
    sums = np.cumsum(np.pad(values, (reach + 1, reach)))
    return sums[2 * reach + 1 :] - sums[: -2 * reach - 1]
