"""Each channel's start offset and sampling-rate offset, from the sound alone.

GCC-PHAT gives the lag between two channels. A sampling-rate offset e turns their cross-spectrum at frequency
f by 2 pi f e radians a second, so it is the e that makes the cross-spectra of all frames add up best.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array
from sepzoo.inference.pipeline.channels.clocks import Clock
from sepzoo.inference.pipeline.channels.probes import Probe, live_channels, smoothed

_FRAME_SECONDS = 0.128
_LEAST_FRAMES = 10
_MOST_DRIFT = 1.2e-3  # a little more than between the rates of film and video
_LEAST_SLIP = 2e-5  # seconds over the recording; less does no harm
_DIRECT_SECONDS = 0.003  # lags this near the peak are the direct paths', and farther ones the echoes'
_SURE_SLIP = 2e-3  # seconds: more than a source that walks round a small array can cause
_NARROW_SECONDS, _WIDE_SECONDS, _WIDEST_SECONDS = 0.002, 0.015, 0.06  # for sound to cross arrays
_HARMLESS_SECONDS = 0.007  # the starts find such a delay by themselves
_BANDS_HZ = (80, 300), (500, 1500), (1500, 3500)
_RIVAL = 0.45  # of the correlation's peak: a higher one elsewhere is a source, and no echo
_TRIED = 3  # other clocks that a channel is compared with


@dataclass(frozen=True, eq=False)
class Pair:
    """Two channels' cross-spectra at unit magnitude, (frame, frequency) per probe.

    The second channel's frames were taken `lags` seconds later than the first's, which are at `times`.
    `magnitudes` are those that were taken out.
    """

    spectra: list[Array]
    magnitudes: list[Array]
    times: list[Array]
    lags: Array
    rate: int

    @classmethod
    def of(cls, probes: list[Probe], first: int, second: int) -> Self | None:
        """None if the two have nothing in common."""
        rate, spectra, magnitudes, times, lags = probes[0].rate, [], [], [], []
        length = 2 * round(_FRAME_SECONDS * rate / 2)
        for probe in probes:
            if (lag := probe.lag(first, second)) is None:
                continue
            firsts = np.arange(max(-lag, 0), probe.signals.shape[1] - length - max(lag, 0) + 1, length // 2)
            if len(firsts) >= _LEAST_FRAMES:
                cross = probe.frames(second, firsts + lag, length)
                cross *= probe.frames(first, firsts, length).conj()
                magnitudes.append(size := abs(cross))
                spectra.append(cross * (1 / (size + 1e-3 * np.median(size[::4, : length // 8]) + TINY)))
                times.append(probe.start + (firsts + length / 2) / rate)
                lags.append(lag / rate)
        return cls(spectra, magnitudes, times, np.array(lags), rate) if lags else None

    @property
    def hertz(self) -> Array:
        return np.linspace(0, self.rate / 2, self.spectra[0].shape[1])

    @property
    def seconds(self) -> float:
        return float(self.times[-1][-1] - self.times[0][0])

    def _origin(self, drift: float) -> float:
        """Roughly, the lag at the start of the recording."""
        starts = self.lags - drift * np.array([times.mean() for times in self.times])
        return float(np.sort(starts)[len(starts) // 2])

    def _sums(self, drift: float) -> Array:
        """(probe, frequency): the sum over the frames, with `drift` and the lag at the start taken out."""
        sums, origin = [], self._origin(drift)
        for spectra, times, lag in zip(self.spectra, self.times, self.lags):
            if drift:
                angles = (2 * np.pi * drift * np.outer(times - times.mean(), self.hertz)).astype(np.float32)
                spectra = spectra * (np.cos(angles) + 1j * np.sin(angles))
            delay = origin + drift * times.mean() - lag
            sums.append(spectra.sum(axis=0) * np.exp(2j * np.pi * self.hertz * delay))
        return np.array(sums)

    def coherence(self, drift: float) -> Array:
        return self._sums(drift).sum(axis=0) / sum(map(len, self.times))

    def lag(self, drift: float) -> float:
        """Seconds by which the second channel is late at the start of the recording."""
        energy = np.fft.fftshift(np.fft.irfft(self.coherence(drift))) ** 2
        lags = (np.arange(len(energy)) - len(energy) // 2) / self.rate
        near = abs(lags - lags[smoothed(energy, round(5e-4 * self.rate)).argmax()]) <= 1e-3
        return self._origin(drift) + float(lags[near] @ energy[near] / (energy[near].sum() + TINY))

    def _drift_within_probes(self) -> float:
        """Along time, frequency f of the cross-spectra is a tone of f e hertz."""
        longest, hop = max(map(len, self.times)), self.times[0][1] - self.times[0][0]
        size, hertz = 4 << (longest - 1).bit_length(), self.hertz[::2]
        power = np.sum([abs(np.fft.fft(spectra[:, ::2].T, size)) ** 2 for spectra in self.spectra], axis=0)
        step = 1 / (size * hop * hertz[-1])
        drifts = step * np.arange(-int(_MOST_DRIFT / step), int(_MOST_DRIFT / step) + 1)
        tones = np.rint(-np.outer(drifts, hertz) * size * hop).astype(int) % size
        return float(drifts[power[np.arange(len(hertz)), tones].sum(axis=1).argmax()])

    def _drift_between_probes(self, near: float) -> float:
        """The drift about `near` under which the probes' correlations lie on top of each other."""
        sums, middles = self._sums(near), np.array([times.mean() for times in self.times])
        reach = min(2e-5, 0.03 / self.seconds)
        changes = np.linspace(-reach, reach, 2 * int(4 * reach * self.seconds * self.rate) + 3)
        size, total = 16 * (len(self.hertz) - 1), np.zeros(len(changes))
        for p, q in zip(*np.triu_indices(len(sums), 1)):
            shifts = np.rint(8 * self.rate * changes * (middles[q] - middles[p])).astype(int)
            total += np.fft.irfft(sums[q] * sums[p].conj(), size)[shifts % size]
        return near + float(changes[total.argmax()])

    def _merit(self, drift: float) -> float:
        return float(np.sum(abs(self.coherence(drift)) ** 2))

    @cached_property
    def best_drift(self) -> float:
        drift = self._drift_within_probes()
        if len(self.lags) > 1:
            middles = np.array([times.mean() for times in self.times])
            p, q = np.triu_indices(len(middles), 1)
            slope = np.median((self.lags[q] - self.lags[p]) / (middles[q] - middles[p]))  # Theil and Sen
            starts = [drift] + [float(slope)] * bool(self.seconds > 300 and abs(slope) < _MOST_DRIFT)
            drift = max(map(self._drift_between_probes, starts), key=self._merit)
        if abs(drift) * self.seconds < _LEAST_SLIP / 2:
            return 0.0
        step = 0.5 / (self.rate * self.seconds)
        below, at, above = (self._merit(drift + k * step) for k in (-1, 0, 1))
        return drift + step * float(np.clip((above - below) / max(4 * at - 2 * (above + below), TINY), -1, 1))

    def gains(self, drift: float) -> tuple[float, float, float]:
        """How much taking `drift` out raises the correlation's energy, and that of the echoes in it; and the
        mean squared coherence then.
        """
        parts = []
        for coherence in (self.coherence(0), self.coherence(drift)):
            energy = np.fft.irfft(coherence) ** 2
            reach = round(_DIRECT_SECONDS * self.rate)
            direct = smoothed(np.fft.fftshift(energy), reach).max()
            parts.append(np.array([energy.sum(), energy.sum() - direct]) + TINY)
        whole, echoes = parts[1] / parts[0]
        return whole, echoes, parts[1][0]

    def drift(self) -> float:
        """The sampling-rate offset, or zero.

        A moving source turns the cross-spectrum too, but a clock turns its echoes along with it. Where there
        are no echoes to tell by, the drift must explain nearly all.
        """
        drift = self.best_drift
        slip = abs(drift) * self.seconds
        if slip < _LEAST_SLIP:
            return 0.0
        whole, echoes, coherence = self.gains(drift)
        turns_echoes = (whole > 1.04 and echoes > 1.1) or (whole > 1.35 and echoes > 0.885 + whole / 10)
        turns_echoes |= whole > 1.08 and echoes > max(1.04, whole - 0.08)
        explains_all = whole > 1.2 and (coherence > 0.4 or (slip > _SURE_SLIP and echoes > 0.9))
        return drift if turns_echoes or explains_all else 0.0

    def _steered(self, weights: list[Array]) -> tuple[Array, Array]:
        """Per frequency: the weighted sum over the frames, with the lag taken out; and the weights' sum."""
        turns = np.exp(2j * np.pi * np.outer(self.lag(0) - self.lags, self.hertz))
        sums = [np.sum(spectra * weight, axis=0) for spectra, weight in zip(self.spectra, weights)]
        return np.sum(sums * turns, axis=0), np.sum([weight.sum(axis=0) for weight in weights], axis=0) + TINY

    def is_close(self, *, strictly: bool) -> bool:
        """Whether the two microphones sound as if they stood close together, whatever their lag.

        Then the bass agrees with that lag, in the reverberation too; the higher bands agree less; and no
        source is heard at another lag. One source in the open sounds alike at any distance, and fails.
        """
        loud = [np.sqrt(size) for size in self.magnitudes]
        fading = [size * (size < 0.6 * np.roll(size, 1, axis=0)) for size in loud]
        (cross, weight), (late_cross, late_weight) = self._steered(loud), self._steered(fading)
        low, middle, high = ((self.hertz > bottom) & (self.hertz <= top) for bottom, top in _BANDS_HZ)
        if not high.any():
            return False
        bass, voice = (abs(cross[band].sum()) / weight[band].sum() for band in (low, middle))
        treble = abs(cross[high]).sum() / weight[high].sum()
        reverberation = abs(late_cross[low].sum()) / late_weight[low].sum()
        correlation, reach = abs(np.fft.irfft(cross / weight)), round(2e-3 * self.rate)
        rival = correlation[reach:-reach].max() / (correlation.max() + TINY)
        broad = (self.hertz > 100) & (self.hertz <= 400)  # at equal weights, since one note fits any lag
        breadth = abs(np.mean(cross[broad] / weight[broad]))
        if bass < 0.7 or breadth < 0.55 or rival > _RIVAL or (reverberation < bass - 0.13 and voice > 0.5):
            return False
        if strictly:
            return bool((voice < 0.7 or reverberation > 0.88) and (rival > 0.1 or treble < 0.45))
        return bool(min(voice, treble) < bass - 0.1 and (rival > 0.1 or voice < 0.8))

    def is_offset(self, lag: float, drift: float, aperture: float | None, *, is_wide: bool) -> bool:
        """Whether `lag` is the recorders' doing, and no TDOA of an array that sound crosses in `aperture`."""
        excess = abs(lag) - (aperture or 0)
        if drift:
            return excess > (2e-4 if aperture else 1e-3)
        if aperture:
            return excess > _NARROW_SECONDS + aperture or (
                excess > _NARROW_SECONDS / 4 and self.is_close(strictly=False)
            )
        return excess > _WIDEST_SECONDS or (
            excess > _HARMLESS_SECONDS and not is_wide and self.is_close(strictly=excess < _WIDE_SECONDS)
        )


@dataclass(frozen=True)
class Timing:
    """Per channel: its clock; and in seconds, how late it hears the main sound, for whatever reason."""

    clocks: list[Clock]
    lags: list[float]

    def tdoas(self, sample_rate: int) -> Array:
        """The lags that are left on the common clock, about their median."""
        left = np.array([lag - clock.offset / sample_rate for lag, clock in zip(self.lags, self.clocks)])
        return left - np.median(left)


@dataclass(frozen=True)
class _Link:
    """A channel's `clock` and `lag` against those of the channel `leader`."""

    leader: int
    clock: Clock
    lag: float
    slip: float

    @property
    def distance(self) -> tuple[bool, float]:
        return self.clock != Clock(), abs(self.lag) + 10 * self.slip


def synchronise(probes: list[Probe], sample_rate: int, aperture: float | None) -> Timing:
    """Channels of one recorder get one clock, which keeps their TDOAs. The commonest is the reference.

    `aperture` is the most seconds that sound takes to cross the array, if that is known.
    """
    timing = _synchronise(probes, sample_rate, aperture, is_wide=False)
    if any(clock.offset for clock in timing.clocks) and np.ptp(timing.tdoas(sample_rate)) > _NARROW_SECONDS:
        return _synchronise(probes, sample_rate, aperture, is_wide=True)
    return timing


def _synchronise(probes: list[Probe], sample_rate: int, aperture: float | None, *, is_wide: bool) -> Timing:
    @cache
    def link(leader: int, channel: int) -> _Link | None:
        if (pair := Pair.of(probes, leader, channel)) is None:
            return None
        lag = pair.lag(drift := pair.drift())
        offset = round(lag * sample_rate) if pair.is_offset(lag, drift, aperture, is_wide=is_wide) else 0
        return _Link(leader, Clock(offset, drift), lag, abs(pair.best_drift) * pair.seconds)

    def nearest(channel: int) -> _Link | None:
        links = filter(None, (link(leader, channel) for leader in leaders[:_TRIED] + leaders[-1:]))
        return min(links, key=lambda link: link.distance, default=None)

    def follow(channel: int, link: _Link) -> None:
        clocks[channel], lags[channel] = link.clock.after(clocks[link.leader]), lags[link.leader] + link.lag
        related.update((channel, link.leader))

    count = len(probes[0].signals)
    clocks, lags, leaders, related = [Clock()] * count, [0.0] * count, list[int](), set[int]()
    live = live_channels(probes)
    for m in live:
        if found := nearest(m):
            follow(m, found)
        if not found or found.clock != Clock():
            leaders.append(m)
    for m in live:  # a leader that came later may be nearer
        if m not in leaders and (found := nearest(m)):
            follow(m, found)
    reference = Counter(clocks[m] for m in sorted(related) or range(count)).most_common(1)[0][0]
    origin = lags[next(m for m in sorted(related) or range(count) if clocks[m] == reference)]
    restated = [
        clock.after(reference.inverse()) if m in related and clock != reference else Clock()
        for m, clock in enumerate(clocks)
    ]
    return Timing(restated, [lag - origin if m in related else 0.0 for m, lag in enumerate(lags)])
