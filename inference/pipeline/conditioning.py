"""Making any recording fit to be modelled, and undoing that on the results.

Models see independent channels of like gain and polarity, without offsets or long digital silences, at unit
power, at a rate that their band fills, and never an exact zero.
"""

from dataclasses import dataclass, replace
from math import gcd

import numpy as np

from sepzoo.inference.core.arrays import Array
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.pipeline.survey import Survey, digital_silence, silences
from sepzoo.specs.errors import InputError
from sepzoo.specs.spec import Spec

_DITHER = 1e-6  # 120 dB below the recording
_LONG_SILENCE_SECONDS = 0.5


@dataclass(frozen=True, eq=False)
class Conditioned:
    """The `problem` that a model is given in place of `raw`, and the way between the two.

    `omitted` holds the (first, last) bounds of the raw samples that were left out.
    """

    raw: Problem
    problem: Problem
    survey: Survey
    omitted: Array
    scale: float

    def apply(self, audio: Array) -> Array:
        """(sample, channel) that begins where the recording does, as the model would see it."""
        audio = _present(audio, self.survey, self.omitted, self.raw.sample_rate)
        return audio / (self.scale or 1)

    def restore(self, audio: Array) -> Array:
        """The model's (sample, channel) on the recording's channels, at its level, rate and length."""
        survey = self.survey
        return self._on_timeline(audio) @ (self.scale * survey.weights / survey.gains[survey.kept, None])

    def restore_dry(self, dry: Array) -> Array:
        """The same for (source, sample), which ends before the recording does."""
        early = len(self.problem.samples) - dry.shape[1]
        whole = self._on_timeline(np.pad(dry.T, ((0, early), (0, 0))))
        return self.scale * whole[: len(whole) - early].T

    def _on_timeline(self, audio: Array) -> Array:
        shown = _shown(len(self.raw.samples), self.omitted)
        audio = resample(audio, self.problem.sample_rate, self.raw.sample_rate)[: shown.sum()]
        if shown.all():
            return audio
        whole = np.zeros((len(shown), audio.shape[1]))
        whole[shown] = audio
        return whole


def prepare(spec: Spec | None, raw: Problem, survey: Survey) -> Conditioned:
    """What `spec` is run on. Channels, band and silences are left out only as far as a model allows."""
    if raw.geometry and raw.geometry.measured_directions is not None:  # they hold the channels' gains
        survey = replace(survey, gains=np.ones_like(survey.gains))
    if spec and spec.pipeline.band_hz and not spec.background:
        survey = replace(survey, sample_rate=min(survey.sample_rate, 2 * spec.pipeline.band_hz))
    if raw.filters or raw.resources:  # they were made for the recording's rate
        survey = replace(survey, sample_rate=raw.sample_rate)
    raw = replace(raw, n_independent_channels=max(1, len(survey.kept)))
    omitted = _long_silences(raw)
    if spec is None:
        return _condition(raw, survey, omitted)
    for offer in (survey, survey.keeping_all()) if survey.kept else ():
        conditioned = _condition(raw, offer, omitted)
        try:
            spec.require(conditioned.problem.request)
        except InputError:
            continue
        return conditioned
    spec.require(raw.request)
    return _condition(raw, replace(survey.keeping_all(), sample_rate=raw.sample_rate), omitted[:0])


def _condition(raw: Problem, survey: Survey, omitted: Array) -> Conditioned:
    centred = raw.samples - offset_of(raw.samples)
    centred[digital_silence(raw.samples)] = 0
    samples, scale = normalise(_present(centred, survey, omitted, raw.sample_rate))
    if raw.is_single:  # or the recording's level would decide some roundings, which a fit magnifies
        samples = samples.astype(np.float32).astype(float)
    turns = raw.known.turns
    problem = replace(
        raw,
        samples=samples,
        sample_rate=survey.sample_rate,
        geometry=raw.geometry and raw.geometry.select(survey.kept),
        filters=tuple((taps * survey.gains)[:, survey.kept] for taps in raw.filters),
        missing=_missing(raw, survey, omitted, len(samples)),
        known=replace(raw.known, turns=turns and turns.without(omitted / raw.sample_rate)),
    )
    return Conditioned(raw, problem, survey, omitted, scale)


def _missing(raw: Problem, survey: Survey, omitted: Array, n_samples: int) -> Array | None:
    """Which of the samples that a model is given were not recorded."""
    if raw.missing is None:
        return None
    shown = raw.missing[_shown(len(raw.missing), omitted)][:, survey.kept]
    missing = shown[np.arange(n_samples) * raw.sample_rate // survey.sample_rate]
    return missing if missing.any() else None


def _present(audio: Array, survey: Survey, omitted: Array, sample_rate: int) -> Array:
    audio = audio[_shown(len(audio), omitted)][:, survey.kept] * survey.gains[survey.kept]
    return resample(audio, sample_rate, survey.sample_rate)


def _long_silences(raw: Problem) -> Array:
    """Each long digital silence, less a filter's length at each end. A network may count on every frame."""
    margin = max((len(taps) for taps in raw.filters), default=0)
    found = silences(raw.samples, round(_LONG_SILENCE_SECONDS * raw.sample_rate) + 2 * margin)
    return found[:0] if any(map(callable, raw.resources.values())) else np.add(found, [margin, -margin])


def _shown(length: int, omitted: Array) -> Array:
    shown = np.ones(length, bool)
    for first, last in omitted:
        shown[first:last] = False
    return shown


def offset_of(samples: Array) -> Array:
    """Each channel's mean, digital silence aside."""
    return samples.sum(axis=0) / max(1, len(samples) - digital_silence(samples).sum())


def resample(samples: Array, old_rate: int, new_rate: int) -> Array:
    """(sample, channel) at another rate. The whole band that both rates hold passes unchanged."""
    if old_rate == new_rate:
        return samples
    old, new = (rate // gcd(old_rate, new_rate) for rate in (old_rate, new_rate))
    periods = -(-(len(samples) + old_rate // 10) // old)
    step = 1 << max(0, periods.bit_length() - 4)
    periods = -(-periods // step) * step  # a length with small factors
    spectrum = np.fft.rfft(samples.T, periods * old)[:, : (periods * min(old, new) + 1) // 2]
    return np.fft.irfft(spectrum * (new / old), periods * new)[:, : -(-len(samples) * new // old)].T


def normalise(samples: Array) -> tuple[Array, float]:
    """Samples without offset, at unit power and faintly dithered; and the scale that was taken out."""
    centred = np.subtract(samples, samples.mean(axis=0), order="C")
    peak = float(np.abs(centred).max())
    centred /= peak or 1
    level = float(np.sqrt(np.mean(centred**2)))
    centred /= level or 1
    centred += _DITHER * np.random.default_rng(0).standard_normal(centred.shape)
    return centred, peak * level


def settle(
    images: Array, samples: Array, *, has_residual: bool, missing: Array | None = None
) -> Array | None:
    """Make `images` (source, sample, channel) account for all of `samples`, in place. Returns the residual.

    Where the recording is digitally silent, so are they. Without a residual, the little that the images
    miss (dither, the floor's share, the empty band) is divided among them by energy. Samples that are
    `missing` bind them to nothing.
    """
    images[:, digital_silence(samples)] = 0
    rest = samples - images.sum(axis=0)
    if missing is not None:
        rest[missing] = 0
    if has_residual:
        return rest
    peak = np.abs(samples).max() or 1
    energy = np.array([np.sum((image / peak) ** 2) for image in images]) + 1e-300
    for image, share in zip(images, energy / energy.sum()):
        image += share * rest
    return None
