"""Averaging several separations of one recording, with weights that need no reference.

The likelihood is a poor judge of starts: it rewards a fit that groups notes by their timing, whoever
plays them. A right separation is one whose every source keeps to one place at all frequencies.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sepzoo.inference.affinity.grouping import Grouping
from sepzoo.inference.core.alignment import best_orders
from sepzoo.inference.core.arrays import TINY, Array, shares
from sepzoo.inference.core.problem import Fit, Problem
from sepzoo.inference.geometry.tdoa import gcc_phat_peaks, steering
from sepzoo.inference.kernels.moments import scatter
from sepzoo.inference.starts._clustering import coherence, leading_vectors, smooth_covariance
from sepzoo.inference.starts.delays import onset_weights
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks.transforms import stft

_ERROR_EXPONENT = 2.0
_SMOOTHING_HZ = 1200
_MAX_DELAY = 0.008


class SpatialConsistency:
    """Looks at separations of one problem, all on the same short frames."""

    def __init__(self, problem: Problem) -> None:
        self.transform = Stft(stft.Stft(window_ms=64, hop_ms=32), problem)
        self.data = self.transform.observe()

    def masks(self, images: Array) -> Array:
        """Each source's share of the first channel, for images (source, sample, channel)."""
        return shares(np.abs(self.transform.analyse(images[..., 0].T)).swapaxes(0, 1) ** 2)

    def delays(self, weights: Array) -> Array:
        """The delays (source, channel), in seconds, of the bins that have `weights`."""
        cross = scatter(self.data.x / (np.abs(self.data.x) + TINY), weights)[..., 0]
        return gcc_phat_peaks(cross.swapaxes(1, 2), self.data.problem.sample_rate, _MAX_DELAY)

    def describe(self, images: Array) -> list[dict[str, Any]]:
        """Each source's `delays_s`, from its onsets, and with a geometry its `azimuth_deg`."""
        geometry = self.data.problem.geometry
        delays = self.delays(self.masks(images) ** 4 * onset_weights(self.data.power))
        return [
            {"delays_s": row.tolist()} | ({"azimuth_deg": geometry.azimuth_of(row)} if geometry else {})
            for row in delays
        ]

    def consistency(self, images: Array) -> float:
        """How well the bins match their source's steering vector, which must vary slowly but for a delay.

        It is the log of a mean in which loud bins and close matches count most: the rest is reverberation.
        """
        masks = self.masks(images)
        vectors = steering(self.delays(masks**2), self.data.frequencies)
        vectors = leading_vectors(smooth_covariance(self.data, masks, vectors, _SMOOTHING_HZ))
        match = np.sum(masks * coherence(self.data, vectors) ** 3, axis=0)
        return float(np.log(np.average(match, weights=self.data.power**0.25 + TINY) + TINY))


@dataclass(frozen=True, eq=False)
class Member:
    """One separation among several.

    `images` is (source, sample, channel). `consistency`, over the spec's temperature, ranks it among starts.
    `error`, the power that its model expects each image to be off by, ranks it among windows. Either is None
    where it decides nothing.
    """

    images: Array
    consistency: float | None = None
    error: Array | None = None

    @property
    def merit(self) -> float:
        merit = self.consistency or 0.0
        return merit if self.error is None else merit - _ERROR_EXPONENT * np.log(self.error.sum() + TINY)


@dataclass(frozen=True, eq=False)
class Average:
    """`spread` (source,) is the members' weighted squared distance from `images`, over their energy.

    `signals` are the members' own outputs (source, sample) at the first channel.
    """

    images: Array
    weights: Array
    spread: Array
    signals: list[Array]

    def dissent_db(self, others: Sequence[Array]) -> Array:
        """How far the members and the `others` lie from each source, on the mean of the decibels."""
        own = self.images[..., 0]
        rivals = np.array([*self.signals, *others])
        orders = best_orders(own @ rivals.swapaxes(1, 2))
        distances = [
            np.sum((rival[order] - own) ** 2, axis=1, dtype=float) for rival, order in zip(rivals, orders)
        ]
        return 10 * np.log10(distances / (np.sum(own**2, axis=1, dtype=float) + TINY) + 1e-4).mean(axis=0)


def average(members: Sequence[Member], leader: int, *, exchangeable: bool = True) -> Average:
    """The weighted mean, with the sources in the order that the member `leader` has them."""
    merits = np.array([member.merit for member in members])
    weights = shares(np.exp(merits - merits.max()))
    reference = members[leader].images[..., 0]
    similarity = np.array([reference @ member.images[..., 0].T for member in members])
    orders = best_orders(similarity) if exchangeable else [np.arange(len(reference))] * len(members)
    images = np.zeros_like(members[leader].images)
    for member, weight, order in zip(members, weights, orders):
        for image, j in zip(images, order):
            image += images.dtype.type(weight) * member.images[j]
    distances = [
        np.sum((member.images[order, :, 0] - images[..., 0]) ** 2, axis=1, dtype=float)
        for member, order in zip(members, orders)
    ]
    spread = weights @ distances / (np.sum(images[..., 0] ** 2, axis=1, dtype=float) + TINY)
    return Average(images, weights, spread, [member.images[..., 0].copy() for member in members])


def note_doubts(fit: Fit, found: Average, grouping: Grouping, rivals: list[Array]) -> None:
    """Add to `fit` what speaks against the average that was `found`, from which its SNR is predicted."""
    fit.notes["groups"] = max(2, 1 + int(np.argmin(grouping.misfits_by_count(len(fit.sources) + 2))))
    misfits = grouping.misfits(found.images[..., 0])
    for source, misfit, dissent in zip(fit.sources, misfits, found.dissent_db(rivals)):
        source |= {"misgrouping": round(float(misfit), 5), "dissent_db": round(float(dissent), 2)}
