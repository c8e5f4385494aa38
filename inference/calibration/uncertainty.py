"""How far separated sources are from the true ones.

For a posterior mean, E[estimate_j conj(rest_j)] is source j's posterior variance, since the true sources
are uncorrelated and the errors cancel. So the in-phase overlap of an output with the others measures the
doubt of whatever made it. The disagreement among fits on different windows measures it better still. On real
audio both are too hopeful, and `benchmarks/calibrate.py` fits the weights that correct them.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from sepzoo.inference.calibration.weights import FITTED
from sepzoo.inference.core.arrays import TINY, Array, loaded, shares, unit_trace
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.kernels.moments import scatter
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks.transforms import stft

FRAMES = stft.Stft(window_ms=64)
SNR_WEIGHTS = FITTED["snr"]
GROUPED_SNR_WEIGHTS = FITTED["grouped_snr"]
LONE_SNR_WEIGHTS = FITTED["lone_snr"]
NOISY_SNR_WEIGHTS = FITTED["noisy_snr"]
VARIANCE_WEIGHTS = FITTED["variance"]
SNR_RANGE_DB = (-10.0, 40.0)
MOST_ALONE_DB = 30.0
"""For a single source, whose only error is noise. Fainter noise than this is not measured."""
DOUBTFUL_DB = 6.0
GROUPED_FACTS = "misgrouping", "dissent_db", "disagreement_db"
_BASS_HZ = 200
_ONE_PLACE_S = 3e-5


def _around(values: Array) -> Array:
    """The mean over each bin and its eight neighbours, for (source, frequency, frame)."""
    padded = np.pad(values, ((0, 0), (1, 1), (1, 1)), mode="edge")
    padded = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
    return (padded[..., :-2] + padded[..., 1:-1] + padded[..., 2:]) / 9


@dataclass(frozen=True, eq=False)
class Overlap:
    """What the outputs share. `own` and `rest` are coefficients (source, frequency, frame) at one channel."""

    own: Array
    rest: Array

    @classmethod
    def of(cls, signals: Array, residual: Array | None, sample_rate: int) -> "Overlap":
        """From the outputs (source, sample) and the residual (sample,) at one channel."""
        transform = transform_for(signals.T, sample_rate)
        own = transform.analyse(signals.T).swapaxes(0, 1)
        noise = 0 if residual is None else transform.analyse(residual[:, None])[:, 0]
        return cls(own, own.sum(axis=0) + noise - own)

    @cached_property
    def _moments(self) -> tuple[Array, Array, Array]:
        """Each output's power, the others' power and their in-phase product, at a mean power of one."""
        power, others = np.abs(self.own) ** 2, np.abs(self.rest) ** 2
        product = (self.own * self.rest.conj()).real
        return power / self._level, others / self._level, product / self._level

    @cached_property
    def _level(self) -> float:
        return float(np.mean(np.abs(self.own[0] + self.rest[0]) ** 2)) or 1.0

    @property
    def in_all(self) -> float:
        """The overlap of all the outputs, frequency by frequency, as a share of their energy."""
        power, _, product = self._moments
        return float(np.abs(product.sum(axis=2)).sum() / (power.sum() + TINY))

    @property
    def sustain(self) -> float:
        """The mean correlation of an output's magnitudes with those a window later. It is high for music."""
        power, lag = self._moments[0], int(FRAMES.overlap)
        lagged = np.sqrt(power[..., lag:] * power[..., :-lag]).sum(axis=(1, 2))
        return float(np.mean(lagged / (power.sum(axis=(1, 2)) + TINY)))

    def snr_features(self, disagreement_db: Array | None = None) -> Array:
        """(source, feature): one; the doubt in dB; and in dB, how few frequencies hold the energy.

        The doubt is the disagreement among windows where there were several, and otherwise the overlap.
        """
        power, others, product = (moment.sum(axis=2) for moment in self._moments)
        energy = power.sum(axis=1) + TINY
        if disagreement_db is None:
            shared = np.sum(product**2 / (np.minimum(power, others) + TINY), axis=1)
            disagreement_db = 10 * np.log10(shared / energy + 1e-6)
        tonality = 10 * np.log10(np.sum(power**2, axis=1) / energy**2 + 1e-6)
        return np.stack([np.ones_like(energy), disagreement_db, tonality], axis=1)

    def grouped_features(self, sources: list[dict[str, Any]]) -> Array:
        """(source, feature): one, and what shows windows that agree on a wrong answer, in dB.

        Of each source: its dissent, and its Wiener error in the bass, where an array hears least. Of all
        together: that error, the overlap, the misgrouping, and the windows' disagreement.
        """
        power, others, _ = (moment.sum(axis=2) for moment in self._moments)
        energy = power.sum(axis=1) + TINY
        bass = 1 / (1 + (np.arange(power.shape[1]) * 1000 / FRAMES.window_ms / _BASS_HZ) ** 2)
        error = power * others / (power + others + TINY) @ bass
        misgrouping, dissent, disagreement = np.transpose(
            [[s[key] for key in GROUPED_FACTS] for s in sources]
        )
        ratios = error / energy, error.sum() / energy.sum(), self.in_all, misgrouping.sum()
        decibels = (10 * np.log10(ratio + 1e-3) for ratio in ratios)
        return np.stack(np.broadcast_arrays(1, dissent, *decibels, disagreement.mean()), axis=1)

    def snr_db(self, sources: list[dict[str, Any]]) -> Array:
        """The predicted ratio of each true source's energy to that of its estimate's error."""
        disagreement = disagreement_of(sources)
        if all(source.get(key) is not None for source in sources for key in GROUPED_FACTS):
            return np.clip(self.grouped_features(sources) @ GROUPED_SNR_WEIGHTS, *SNR_RANGE_DB)
        weights = LONE_SNR_WEIGHTS if disagreement is None else SNR_WEIGHTS
        return np.clip(self.snr_features(disagreement) @ weights, *SNR_RANGE_DB)

    def noisy_features(self, sources: list[dict[str, Any]]) -> Array:
        """(source, feature) beside a background: one; whether there are several sources; and doubts in dB.

        The doubts are the disagreement, and the Wiener filter's error against the others and the background.
        """
        power, others, _ = self._moments
        energy, lone = power.sum(axis=(1, 2)) + TINY, self.snr_features()
        disagreement = disagreement_of(sources)
        background = np.abs(self.own[0] + self.rest[0] - self.own.sum(axis=0)) ** 2 / self._level
        spectra = power.sum(axis=2), background.sum(axis=1)
        by_bin = np.sum(_around(power) * _around(others) / (_around(power + others) + TINY), axis=(1, 2))
        by_frequency = np.sum(spectra[0] * spectra[1] / (sum(spectra) + TINY), axis=1)
        doubts = [10 * np.log10(error / energy + 1e-4) for error in (by_bin, by_frequency)]
        doubts.append(lone[:, 1] if disagreement is None else np.maximum(disagreement, -40))
        return np.stack([lone[:, 0], lone[:, 0] * (len(power) > 1), *doubts], axis=1)

    def noise_ratios(self, frequencies: Array, spectrum: Array, sample_rate: int) -> Array:
        """How much of a steady noise each source holds, over its own energy.

        The noise has the share `spectrum` of the whole power at each of `frequencies`.
        """
        power, others, _ = self._moments
        own = np.linspace(0, sample_rate / 2, power.shape[1])
        noise = np.interp(own, frequencies, spectrum, right=0)
        noise *= spectrum.sum() / (noise.sum() + TINY) * power.shape[1]
        held = np.einsum("jft,f->j", (power / (power + others + TINY)) ** 2, noise)
        energy = power.sum(axis=(1, 2)) + TINY
        return held / np.maximum(energy - held, 0.1 * energy)

    def variance_features(self, sources: list[dict[str, Any]]) -> list[Array]:
        """The logarithm of the one-channel Wiener variance, and the terms that correct it."""
        power, others, product = (_around(moment) for moment in self._moments)
        crowded = power * others / (power + others + TINY) + TINY
        relative = [np.abs(product) + 0.01 * crowded, power + TINY, others + TINY]
        stated = [source.get("predicted_snr_db") for source in sources]
        snr = (self.snr_db(sources) if None in stated else np.array(stated))[:, None, None] * (
            np.log(10) / 10
        )
        return [
            np.log(self._level * crowded),
            np.ones(1),
            *(np.log(value / crowded) for value in relative),
            snr,
        ]

    def variance(self, sources: list[dict[str, Any]]) -> Array:
        """(source, frequency, frame): a complex Gaussian's variance whose 90% region holds 90% of errors."""
        base, *features = self.variance_features(sources)
        return np.exp(base + sum(w * f for w, f in zip(VARIANCE_WEIGHTS, features)))


def disagreement_of(sources: list[dict[str, Any]]) -> Array | None:
    """What an average over windows has noted in `sources`, the entries of `result.json`."""
    values = [source.get("disagreement_db") for source in sources]
    return None if None in values else np.array(values)


def transform_for(samples: Array, sample_rate: int) -> Stft:
    """The transform on which variances are stated, for (sample, ...) of this length."""
    return Stft(FRAMES, Problem(samples, sample_rate, 1))


def draw_errors(transform: Stft, images: Array, variance: Array, rng: np.random.Generator) -> Array:
    """Errors shaped as `images` (source, sample, channel), with `variance` in each bin, that sum to zero.

    What one source lacks the others hold, so each pair of sources trades a noise of its own, which comes
    from where the two are.
    """
    count, size = len(images), images.shape[2]
    covariances = []
    for image in images:
        x = transform.analyse(image / (np.abs(image).max() or 1))
        covariances.append(unit_trace(scatter(x, np.ones((1, *variance.shape[1:])))[0]))
    errors, stakes = np.zeros(images.shape), shares(variance)
    for j, k in zip(*np.triu_indices(count, 1)):
        traded = variance[j] * stakes[k] / (1 - stakes[j] + 1e-12) + variance[k] * stakes[j] / (
            1 - stakes[k] + 1e-12
        )
        white = transform.analyse(rng.standard_normal((images.shape[1], size)))
        root = np.linalg.cholesky(loaded(covariances[j] + covariances[k], 1e-6) / 2)
        noise = transform.synthesise(root @ white * np.sqrt(traded / 2)[:, None])
        errors[j] += noise
        errors[k] -= noise
    return errors


def with_predictions(
    sources: list[dict[str, Any]], overlap: Overlap, noise_ratios: Array | None
) -> list[dict[str, Any]]:
    """`noise_ratios` is the noise that was left in each source. It is None beside a background."""
    if noise_ratios is None:
        snr_db = overlap.noisy_features(sources) @ NOISY_SNR_WEIGHTS
    else:
        others = 10 ** (-overlap.snr_db(sources) / 10) * (len(sources) > 1)
        snr_db = -10 * np.log10(others + noise_ratios + TINY)
    snr_db = np.clip(snr_db, SNR_RANGE_DB[0], SNR_RANGE_DB[1] if len(sources) > 1 else MOST_ALONE_DB)
    return [source | {"predicted_snr_db": round(float(snr), 2)} for source, snr in zip(sources, snr_db)]


def failure_warnings(sources: list[dict[str, Any]], likeliest_count: int | None = None) -> list[str]:
    """A warning if the prediction for any of `sources` is so low that the run probably failed.

    `likeliest_count` is the number of groups that the recording's clusters fall into, if that is known.
    """
    low = [snr for source in sources if (snr := source.get("predicted_snr_db", np.inf)) < DOUBTFUL_DB]
    if not low:
        return []
    return [
        f"The separation probably failed for {len(low)} of {len(sources)} sources: the predicted SNR is as "
        f"low as {min(low):.0f} dB. {_likely_cause(sources, likeliest_count)}"
    ]


def _likely_cause(sources: list[dict[str, Any]], likeliest_count: int | None) -> str:
    if likeliest_count not in (None, len(sources)):
        return f"The recording seems to hold {likeliest_count} sources. Try --sources {likeliest_count}."
    delays = [source["delays_s"] for source in sources if len(source.get("delays_s") or ()) > 1]
    if any(np.abs(np.subtract(*pair)).max() < _ONE_PLACE_S for pair in combinations(delays, 2)):
        return (
            "Two outputs come from one place, so one source may be split, or a bass may have no direction "
            "that the array can hear. Try one source fewer, or pass --array and each --direction."
        )
    return (
        "The room may be too reverberant for so few or such close microphones. Check the number of sources, "
        "try a longer excerpt, and pass --array if the geometry is known."
    )
