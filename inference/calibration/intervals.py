"""90% intervals for each source's SNR, share of the energy and azimuth, whichever model separated it.

A model's own posterior cannot see where the model is wrong. These intervals rest on evidence from outside it:
how far its outputs lie from other separations, how tonal and how reverberant they are, and a bootstrap of
their directions. `benchmarks/calibrate_intervals.py` fits the weights and widths on scenes of known truth.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from sepzoo.inference.calibration import azimuths
from sepzoo.inference.calibration.uncertainty import SNR_RANGE_DB, Overlap
from sepzoo.inference.calibration.weights import FITTED
from sepzoo.inference.core.alignment import best_orders
from sepzoo.inference.core.arrays import TINY, Array, shares, squared_coherence, trace
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.kernels.moments import scatter
from sepzoo.inference.pipeline.averaging import SpatialConsistency
from sepzoo.inference.starts.search import searched

Weights = dict[str, Array]
_LEAST_AZIMUTH_SCALE_DEG = 1.0
_MOST_SHRUNK = 2.0
_DRIEST_DB = -7.0  # about the least incoherence among the scenes that the widths were fitted on


def _decibels(ratio: Array) -> Array:
    return 10 * np.log10(ratio + 1e-4)


def log_odds(share: Any) -> Array:
    return logit(np.clip(share, 1e-9, 1 - 1e-9))


@dataclass(frozen=True, eq=False)
class Doubts:
    """What a reference says of each source.

    The default averages many fits and predicts its own SNR, so it is its own reference. For any other model,
    the reference is a second separation by the default's search.

    Attributes:
        predicted_db: the default's own prediction, and otherwise None.
        apart_db: how far the output lies from the reference or, for the default, from its several fits.
        overlap_db: how much the reference's outputs overlap, which grows with its own error.
        tonality_db: how few frequencies hold the energy. Frequencies fail one by one, so few make a risk.
        sustain: how long the notes are held. A note fails whole, so long ones make a risk too.
        incoherence_db: of each source between the microphones. Much reverberation leaves little to chance,
            while in a dry room a separation may be nearly perfect, or not.
        n_channels: at the same values of the rest, the errors' scales grow a little with their number.
        shares: of the energy at the first channel, (2, source): the outputs' and the reference's.
        shrinkage: what the reference's shares lack, in log odds.
        directions: those of the reference, which are known even if the output is much of a mixture.
    """

    predicted_db: Array | None
    apart_db: Array
    overlap_db: float
    tonality_db: Array
    sustain: float
    incoherence_db: float
    n_channels: int
    shares: Array
    shrinkage: Array
    directions: azimuths.Azimuths | None

    @classmethod
    def of(cls, sources: list[dict[str, Any]], problem: Problem, signals: Array) -> Self:
        """From what the run said of its outputs, and their `signals` at the first channel of `problem`."""
        # The search knows no background, so beside one any prediction is better than it.
        needed = {"predicted_snr_db"} if problem.is_noisy else {"predicted_snr_db", "dissent_db"}
        if all(needed <= source.keys() for source in sources):
            reference, predicted = signals, np.array([source["predicted_snr_db"] for source in sources])
            apart = np.array([source.get("dissent_db", -snr) for source, snr in zip(sources, predicted)])
        else:
            reference, predicted = _second_separation(problem, signals), None
            apart = _decibels(_energy(signals - reference) / _energy(reference))
        overlap, rating = Overlap.of(reference, None, problem.sample_rate), SpatialConsistency(problem)
        masks, rng = rating.masks(reference[..., None]), np.random.default_rng(0)
        return cls(
            predicted,
            apart,
            10 * np.log10(overlap.in_all + 1e-3),
            overlap.snr_features()[:, 2],
            overlap.sustain,
            float(_decibels(incoherence(rating.data.x, masks)).mean()),
            problem.samples.shape[1],
            np.array([shares(_energy(signals)), shares(_energy(reference))]),
            shrinkage(reference @ reference.T),
            azimuths.bootstrap(rating.data, masks, rng) if problem.geometry else None,
        )

    @property
    def prefix(self) -> str:
        """Of the names of this kind of reference's weights."""
        return "" if self.predicted_db is None else "predicted_"

    @property
    def features(self) -> Array:
        """(source, feature). The logarithms of the errors' scales are linear in them."""
        room = max(self.incoherence_db, _DRIEST_DB), np.log(self.n_channels)
        columns = 1, self.apart_db, self.overlap_db, self.tonality_db, self.sustain, *room
        return np.stack(np.broadcast_arrays(*columns), axis=1)

    def snr_db(self, weights: Weights = FITTED) -> Array:
        """An output's error is its distance from the reference, plus the reference's own error."""
        if self.predicted_db is not None:
            return self.predicted_db
        power, level, slope = weights["interval_snr"]
        error = 10 ** (power * self.apart_db / 10) + 10 ** ((level + slope * self.overlap_db) / 10)
        return np.clip(-10 * np.log10(error), *SNR_RANGE_DB)

    def share_centres(self, sources: list[dict[str, Any]], weights: Weights = FITTED) -> Array:
        """The log odds of the reference's corrected shares, (2, source): at the first channel, and over all.

        A room gives each microphone other shares, often by more than a good separation is off.
        """
        stated = np.array([source["energy_share"] for source in sources])
        own, first = log_odds(self.shares * stated.sum())
        correction = weights[f"{self.prefix}shrinkage"] * self.shrinkage
        return np.array([first, log_odds(stated) + first - own]) + correction

    def scale(self, kind: str) -> Array:
        """About how far off the "snr" is in dB, or the "share" in log odds."""
        return np.exp(self.features @ FITTED[f"{self.prefix}{kind}_scale"])

    def azimuths_deg(self, sources: list[dict[str, Any]], problem: Problem) -> Array:
        """The model's own where it states them, and otherwise the reference's."""
        assert self.directions
        own = [source.get("azimuth_deg", peak) for source, peak in zip(sources, self.directions.peak_deg)]
        return problem.array.folded(np.array(own))

    def azimuth_scale(self, stated_deg: Array) -> Array:
        """About how far off each of the azimuths `stated_deg` is, in degrees."""
        assert self.directions
        away = np.abs(azimuths.turn_deg(stated_deg, self.directions.peak_deg))
        return self.directions.spread_deg + away + _LEAST_AZIMUTH_SCALE_DEG


def _energy(signals: Array) -> Array:
    return np.sum(signals**2, axis=1) + TINY


def _second_separation(problem: Problem, signals: Array) -> Array:
    """The search's outputs at the first channel, each in the place of the one of `signals` that is likest."""
    search = searched(problem)
    second = np.array([search.image(j)[:, 0] for j in range(len(signals))], float)
    squares = (signals @ second.T) ** 2 / np.outer(_energy(signals), _energy(second))
    return second[best_orders(_decibels(squares / (1 - squares + 1e-4))[None])[0]]


def shrinkage(products: Array) -> Array:
    """The log odds that each output's share of the energy lacks, from the outputs' inner `products`.

    A Wiener filter gives a source less energy than it has, and a faint source least. The output's product
    with the whole mixture has no such bias.
    """
    energy = products.diagonal() + TINY
    whole = np.clip(products.sum(axis=1), energy / _MOST_SHRUNK, energy * _MOST_SHRUNK)
    return log_odds(shares(whole)) - log_odds(shares(energy))


def incoherence(x: Array, masks: Array) -> Array:
    """Of each source's own bins: one less the squared coherence, as a mean over pairs and frequencies.

    `x` is (frequency, channel, frame). Loud frequencies count a little more.
    """
    covariance = scatter(x, masks**4)
    return 1 - np.average(squared_coherence(covariance), axis=1, weights=(trace(covariance) + TINY) ** 0.25)


def with_share(source: dict[str, Any], share: float) -> dict[str, Any]:
    """`source` with another `energy_share`, such as that of a whole recording. Any interval follows."""
    if "energy_share_interval" not in source:
        return source | {"energy_share": share}
    ends = log_odds(source["energy_share_interval"]) + log_odds(share) - log_odds(source["energy_share"])
    return source | {"energy_share": share, "energy_share_interval": _around(share, expit(ends))}


def _around(share: float, ends: Array) -> list[float]:
    """An interval holds the share that is stated, even where the reference speaks for another."""
    return [min(share, float(ends[0])), max(share, float(ends[1]))]


def with_intervals(sources: list[dict[str, Any]], problem: Problem, doubts: Doubts) -> list[dict[str, Any]]:
    """`sources`, which have their `energy_share`, with the intervals."""
    stated = [source["energy_share"] for source in sources]
    snr_ends = np.outer(doubts.scale("snr"), FITTED[f"{doubts.prefix}snr_ends"])
    margin = doubts.scale("share") * FITTED[f"{doubts.prefix}share_reach"]
    low, high = np.sort(doubts.share_centres(sources), axis=0)
    found = [
        source | {"snr_interval_db": snr.round(2).tolist(), "energy_share_interval": _around(share, ends)}
        for source, share, snr, ends in zip(
            sources,
            stated,
            doubts.snr_db()[:, None] + snr_ends,
            expit([low - margin, high + margin]).T,
        )
    ]
    if doubts.directions:
        middles = doubts.azimuths_deg(sources, problem)
        reach = doubts.azimuth_scale(middles) * FITTED[f"{doubts.prefix}azimuth_reach"]
        reach += azimuths.grid_margin_deg(problem.array)
        for source, middle, half in zip(found, middles.tolist(), np.minimum(reach, 179.9).tolist()):
            source["azimuth_deg"] = middle
            source["azimuth_interval_deg"] = [(middle - half) % 360, (middle + half) % 360]
    return found
