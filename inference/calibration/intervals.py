"""90% intervals for each source's SNR, share of the energy and azimuth, whichever model separated it.

A model's own posterior cannot see where the model is wrong. These intervals rest on evidence from outside it:
how its outputs group the recording's clusters, how far they lie from a second separation, and a bootstrap of
their directions. `benchmarks/calibrate_intervals.py` fits the weights and the widths on scenes of known
truth.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sepzoo.inference.affinity.grouping import Grouping
from sepzoo.inference.calibration import azimuths
from sepzoo.inference.calibration.uncertainty import SNR_RANGE_DB, Overlap
from sepzoo.inference.calibration.weights import FITTED
from sepzoo.inference.core.alignment import best_orders
from sepzoo.inference.core.arrays import TINY, Array, shares
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.pipeline.averaging import SpatialConsistency
from sepzoo.inference.starts.search import searched


def _decibels(ratio: Array) -> Array:
    return 10 * np.log10(ratio + 1e-4)


@dataclass(frozen=True, eq=False)
class Doubts:
    """What speaks against each source: `features` (source, feature), and with a geometry `directions`."""

    features: Array
    directions: azimuths.Azimuths | None

    @classmethod
    def of(cls, problem: Problem, signals: Array) -> Self:
        """From the outputs (source, sample) at the first channel of `problem`.

        The second separation is the default's search. An output has the direction of its match there, which
        is known even if the output itself is much of a mixture.
        """
        search, count = searched(problem), len(signals)
        grouping = Grouping.of(search.transform.problem)
        second = np.array([search.image(j)[:, 0] for j in range(count)], float)
        second = second[best_orders(_likeness(signals, second)[None])[0]]
        energy, misfits = np.sum(second**2, axis=1) + TINY, grouping.misfits(signals)
        apart = np.sum((signals - second) ** 2, axis=1) / energy
        overlap = Overlap.of(signals, problem.samples[:, 0] - signals.sum(axis=0), problem.sample_rate)
        columns = [
            *overlap.snr_features().T,
            _decibels(apart),
            10 * np.log10(1 + apart),
            _decibels(misfits * count),
            _decibels(misfits.sum() + 0 * misfits),
            _decibels(shares(energy) * count),
        ]
        return cls(np.stack(columns, axis=1), directions_of(problem, second))

    def snr_db(self, weights: Array) -> Array:
        return np.clip(self.features @ weights, *SNR_RANGE_DB)


def directions_of(problem: Problem, signals: Array) -> azimuths.Azimuths | None:
    """Those of the outputs (source, sample) at the first channel, if there is a geometry."""
    if not problem.geometry:
        return None
    rating = SpatialConsistency(problem)
    return azimuths.bootstrap(rating.data, rating.masks(signals[..., None]), np.random.default_rng(0))


def _likeness(signals: Array, others: Array) -> Array:
    """The ratio in dB, (signal, other), of a signal's part along another to its rest."""
    squares = (signals @ others.T) ** 2 / (np.outer(np.sum(signals**2, 1), np.sum(others**2, 1)) + TINY)
    return _decibels(squares / (1 - squares + 1e-4))


def prediction_scale(signals: Array, sample_rate: int) -> Array:
    """About how far the default's prediction of each output is off, up to a factor.

    Frequencies fail one by one. So it is one over the root of the number that hold the output's energy.
    """
    return 10 ** (Overlap.of(signals, None, sample_rate).snr_features()[:, 2] / 20)


def share_scale(snr_db: Array) -> Array:
    """About how far the log odds of each share are off."""
    return 10 ** (-np.maximum(snr_db, -3) / 20) + 0.05


def azimuth_scale(directions: azimuths.Azimuths, stated_deg: Array) -> Array:
    """About how far each of the azimuths `stated_deg` is off, in degrees."""
    return directions.spread_deg + np.abs(azimuths.turn_deg(stated_deg, directions.peak_deg)) + 1


def moved_share(share: Any, log_odds: Any) -> Any:
    """The share whose odds are those of `share` times exp(`log_odds`)."""
    raised = share * np.exp(log_odds)
    return raised / (raised + 1 - share)


def with_share(source: dict[str, Any], share: float) -> dict[str, Any]:
    """`source` with another `energy_share`, such as that of a whole recording. Any interval follows."""
    if "energy_share_interval" not in source:
        return source | {"energy_share": share}
    old, new = np.clip([source["energy_share"], share], 1e-12, 1 - 1e-12)
    interval = moved_share(
        np.array(source["energy_share_interval"]), np.log(new * (1 - old) / (old * (1 - new)))
    )
    return source | {"energy_share": share, "energy_share_interval": interval.tolist()}


def with_intervals(sources: list[dict[str, Any]], problem: Problem, signals: Array) -> list[dict[str, Any]]:
    """`sources`, which have their `energy_share`, with the intervals.

    Where the model has predicted the SNR from several windows, that prediction is the interval's centre.
    """
    if all({"misgrouping", "predicted_snr_db"} <= source.keys() for source in sources):
        snr_db, kind = np.array([source["predicted_snr_db"] for source in sources]), "predicted_"
        spreads, directions = prediction_scale(signals, problem.sample_rate), directions_of(problem, signals)
    else:
        doubts, kind, spreads = Doubts.of(problem, signals), "", np.ones(len(signals))
        snr_db, directions = doubts.snr_db(FITTED["interval_snr"]), doubts.directions
    found = [
        source
        | {
            "snr_interval_db": (snr + spread * FITTED[f"{kind}snr_ends"]).round(2).tolist(),
            "energy_share_interval": moved_share(
                source["energy_share"], spread * share_scale(snr) * FITTED[f"{kind}share_ends"]
            ).tolist(),
        }
        for source, snr, spread in zip(sources, snr_db, spreads)
    ]
    if directions:
        own = [source.get("azimuth_deg", peak) for source, peak in zip(sources, directions.peak_deg)]
        stated = problem.array.folded(np.array(own))
        reach = azimuth_scale(directions, stated) * FITTED[f"{kind}azimuth_reach"]
        reach += azimuths.grid_margin_deg(problem.array)
        for source, middle, half in zip(found, stated.tolist(), np.minimum(reach, 179.9).tolist()):
            source["azimuth_deg"] = middle
            source["azimuth_interval_deg"] = [(middle - half) % 360, (middle + half) % 360]
    return found
