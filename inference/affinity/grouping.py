"""From the affinities of clusters to the sources that they make up."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sepzoo.inference.affinity.clusters import candidate_delays, cluster_each_frequency, describe
from sepzoo.inference.affinity.network import affinities
from sepzoo.inference.core.arrays import TINY, Array, shares
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks.transforms import stft

_ANCHORS, _TRIES, _STEPS = 256, 12, 25


def _towards(memberships: Array, pull: Array, gram: Array) -> Array:
    """A multiplicative step for rows on the simplex, so that memberships @ anchors^T nears the affinities.

    `pull` and `gram` are the weighted products of the affinities, and of the anchors, with the anchors.
    """
    step = memberships * pull / (memberships @ gram + 1e-9)
    return step / (step.sum(axis=-1, keepdims=True) + TINY)


@dataclass(frozen=True, eq=False)
class Grouping:
    """`masks` (cluster, frequency, frame) on `transform`, and each cluster's `affinity` to a few anchors.

    The anchors are the clusters `picks`, which count by `weights`.
    """

    transform: Stft
    masks: Array
    affinity: Array
    picks: Array
    weights: Array
    _divisions: dict[int, tuple[Array, float]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, problem: Problem, window_ms: float = 128, band_hz: float = math.inf) -> "Grouping":
        """Of the frequencies up to `band_hz`."""

        def find() -> "Grouping":
            transform, rng = Stft(stft.Stft(window_ms=window_ms), problem), np.random.default_rng(0)
            data, band = transform.observe(), transform.frequencies <= band_hz
            data = replace(data, x=data.x[: band.sum()], frequencies=data.frequencies[band])
            masks = cluster_each_frequency(data, rng)
            clusters = describe(data, masks, candidate_delays(problem))
            places = (np.arange(_ANCHORS) + 0.5) / _ANCHORS  # a systematic sample
            picks = np.searchsorted(np.cumsum(clusters.importance)[:-1], places)
            affinity = affinities(clusters, clusters[picks])
            return cls(transform, masks, affinity, picks, shares(clusters.importance[picks]))

        return problem.once(("grouping", window_ms, band_hz), find)

    @cached_property
    def among_anchors(self) -> Array:
        own = self.affinity[self.picks].astype(float)
        return (own + own.T) / 2

    def misfits(self, signals: Array) -> Array:
        """How badly outputs (source, sample) at the first channel group the anchors, for each output.

        Their sum is the mean squared difference from the affinities.
        """
        own, bins = np.divmod(self.picks, self.masks.shape[1])
        power = np.abs(self.transform.analyse(signals.T)[bins]) ** 2
        found = shares(np.einsum("ajt,at->ja", power, self.masks[own, bins]))
        return (found * self.weights) @ np.square(found.T @ found - self.among_anchors) @ self.weights

    def divided(self, count: int) -> tuple[Array, float]:
        """The anchors' memberships (anchor, source) that best explain their affinities, and the misfit."""
        if count not in self._divisions:
            self._divisions[count] = self._best_division(count)
        return self._divisions[count]

    def _best_division(self, count: int) -> tuple[Array, float]:
        own, rng, tries = self.among_anchors, np.random.default_rng(count), []
        for _ in range(_TRIES):
            seeds: list[int] = []
            for _ in range(count):
                chances = self.weights * (1.001 - own[seeds].max(axis=0, initial=0)) ** 4
                seeds.append(rng.choice(len(own), p=shares(chances)))
            tries.append(shares(own[seeds] ** 2 + 1e-3).T)
        found = np.array(tries)
        for _ in range(_STEPS):
            weighted = found * self.weights[:, None]
            pull = np.tensordot(own, weighted, (1, 1)).swapaxes(0, 1)
            found = (found + _towards(found, pull, found.mT @ weighted)) / 2
        misfits = np.array([np.square(one @ one.T - own) @ self.weights @ self.weights for one in found])
        return found[misfits.argmin()], float(misfits.min())

    def misfits_by_count(self, most: int) -> Array:
        """That of the best division into one source, two, and so on."""
        return np.array([self.divided(count)[1] for count in range(1, most + 1)])

    def source_masks(self, count: int) -> Array:
        """(source, frequency, frame)."""
        anchors = self.divided(count)[0]
        weighted = anchors * self.weights[:, None]
        memberships, pull = np.full((len(self.affinity), count), 1 / count), self.affinity @ weighted
        for _ in range(_STEPS):
            memberships = _towards(memberships, pull, anchors.T @ weighted)
        by_frequency = memberships.reshape(*self.masks.shape[:2], count).transpose(1, 2, 0)
        return np.ascontiguousarray((by_frequency @ self.masks.swapaxes(0, 1)).swapaxes(0, 1))
