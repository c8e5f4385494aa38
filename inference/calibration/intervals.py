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


def _decibels(ratio: Array) -> Array:
    return 10 * np.log10(ratio + 1e-4)


@dataclass(frozen=True, eq=False)
class Doubts:
    """What speaks against each source: `features` (source, feature), and with a geometry `directions`."""

    features: Array
    directions: azimuths.Azimuths | None

    @classmethod
    def of(cls, problem: Problem, signals: Array) -> Self:
        """From the outputs (source, sample) at the first channel of `problem`."""
        grouping, count = Grouping.of(problem), len(signals)
        x = grouping.transform.analyse(problem.samples[:, :1])
        second = np.array(
            [grouping.transform.synthesise(m[:, None] * x)[:, 0] for m in grouping.source_masks(count)]
        )
        second = second[best_orders((signals @ second.T)[None])[0]]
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
        directions = None
        if problem.geometry:
            rating = SpatialConsistency(problem)
            directions = azimuths.bootstrap(
                rating.data, rating.masks(signals[..., None]), np.random.default_rng(0)
            )
        return cls(np.stack(columns, axis=1), directions)

    def snr_db(self, weights: Array) -> Array:
        return np.clip(self.features @ weights, *SNR_RANGE_DB)

    def share_scale(self, snr_db: Array) -> Array:
        """About how far the log odds of each share are off."""
        return 10 ** (-np.maximum(snr_db, -3) / 20) + 0.05

    def azimuth_scale(self, snr_db: Array, stated_deg: Array) -> Array:
        """About how far each of the azimuths `stated_deg` is off, in degrees."""
        assert self.directions is not None
        spread = self.directions.spread_deg + np.abs(azimuths.turn_deg(stated_deg, self.directions.peak_deg))
        return spread + 0.5 + 2 * 10 ** (-np.maximum(snr_db, -3) / 10)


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
    doubts = Doubts.of(problem, signals)
    snr_db, ends = doubts.snr_db(FITTED["interval_snr"]), FITTED["snr_ends"]
    if all({"misgrouping", "predicted_snr_db"} <= source.keys() for source in sources):
        snr_db, ends = (
            np.array([source["predicted_snr_db"] for source in sources]),
            FITTED["predicted_snr_ends"],
        )
    found = [
        source
        | {
            "snr_interval_db": (snr + ends).round(2).tolist(),
            "energy_share_interval": moved_share(
                source["energy_share"], scale * FITTED["share_ends"]
            ).tolist(),
        }
        for source, snr, scale in zip(sources, snr_db, doubts.share_scale(snr_db))
    ]
    if doubts.directions:
        peaks = doubts.directions.peak_deg
        stated = problem.array.folded(
            np.array([s.get("azimuth_deg", peak) for s, peak in zip(sources, peaks)])
        )
        reach = doubts.azimuth_scale(snr_db, stated) * FITTED["azimuth_reach"] + azimuths.grid_margin_deg(
            problem.array
        )
        for source, middle, half in zip(found, stated.tolist(), np.minimum(reach, 179.9).tolist()):
            source["azimuth_deg"] = middle
            source["azimuth_interval_deg"] = [(middle - half) % 360, (middle + half) % 360]
    return found
