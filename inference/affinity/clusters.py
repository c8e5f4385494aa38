"""Clustering each frequency alone, and describing the clusters so that any two can be compared."""

from dataclasses import dataclass

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, loaded, shares, unit_trace
from sepzoo.inference.core.problem import Observation, Problem
from sepzoo.inference.geometry.tdoa import steering
from sepzoo.inference.kernels.masks import moving_mean
from sepzoo.inference.kernels.moments import filtered, quadratic_forms, scatter
from sepzoo.inference.starts._clustering import cluster, diffuse_precision
from sepzoo.inference.starts.delays import find_delays, onset_weights
from sepzoo.inference.starts.self_localize import TdoaGrid
from sepzoo.specs.blocks.starts.delays import Delays

N_VIEWS, N_TRAITS = 8, 12
_PER_FREQUENCY, _STEPS = 4, 10
_IMPORTANCE = 0.3  # the power of a cluster's energy by which it counts


@dataclass(frozen=True, eq=False)
class Clusters:
    """A few clusters per frequency, on one axis that runs over the clusters and then the frequencies.

    Each of the `views` is (cluster, ...), and the inner product of two rows says how alike two clusters are
    in one respect. `traits` (cluster, trait) describe each alone. `bins` are the frequencies' indices.
    """

    views: list[Array]
    traits: Array
    bins: Array
    importance: Array

    def __getitem__(self, picks: Array | slice) -> "Clusters":
        views = [view[picks] for view in self.views]
        return Clusters(views, self.traits[picks], self.bins[picks], self.importance[picks])


def cluster_each_frequency(data: Observation, rng: np.random.Generator) -> Array:
    """Masks (cluster, frequency, frame). There are more clusters than most frequencies have sources."""
    return cluster(data, shares((rng.random((_PER_FREQUENCY, *data.power.shape)) ** 2) ** 2), _STEPS, 2, 1e-4)


def candidate_delays(problem: Problem) -> Array:
    """The TDOAs (direction, channel) of azimuths all round, as the reverberation gives them.

    Those of a known geometry group the clusters no better.
    """
    return TdoaGrid.of(problem).candidates(find_delays(Delays(), problem))


def _unit(rows: Array, *, centred: bool = True) -> Array:
    rows = rows - rows.mean(axis=-1, keepdims=True) if centred else rows
    return rows / (np.sqrt(np.einsum("...t,...t->...", rows, rows))[..., None] + 1e-12)


def describe(data: Observation, masks: Array, delays: Array) -> Clusters:
    power, size = data.power + TINY, data.x.shape[1]
    own, onsets = masks * power, onset_weights(power)
    energy = own.sum(axis=2)
    level = (own / energy[..., None]).astype(np.float32)
    amplitude = np.sqrt(level)
    rises = np.maximum(np.diff(np.sqrt(amplitude), axis=2, prepend=0), 0)
    views = [_unit(masks.astype(np.float32)), _unit(amplitude), _unit(amplitude, centred=False), _unit(rises)]

    values, axes = np.linalg.eigh(diffuse_precision(data)[0].real)
    root = (axes * np.sqrt(values)[:, None]) @ axes.swapaxes(1, 2)
    white = filtered(data.x, root)
    weights = masks * power**0.25 / (np.sum(white.real**2 + white.imag**2, axis=1) + TINY)
    beams = filtered(steering(delays, data.frequencies).transpose(1, 2, 0), root)
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    shapes, first = (
        unit_trace(loaded(scatter(white, weights * w), 1e-6)) / size for w in (1, onsets**2 + 0.01)
    )
    profiles = [quadratic_forms(beams, part) for part in (shapes, first)]
    views += [3 * (part - part.mean(axis=2, keepdims=True)) / np.sqrt(len(delays)) for part in profiles]
    for part in (shapes - np.eye(size) / size, shapes - shapes.mean(axis=0)):
        views.append(_unit(part.reshape(*energy.shape, -1).view(float), centred=False))

    spectrum = np.log(energy.sum(axis=0) / energy.sum() + 1e-9)
    traits = [
        np.log(data.frequencies + 30) - 6.5,
        np.log(energy / energy.sum() + 1e-9) / 4 + 2,
        2 * shares(energy) - 0.5,
        (spectrum - moving_mean(spectrum[None, :, None], 8)[0, :, 0]) / 2,
        4 * np.sum(masks * level, axis=2) - 3,
        np.log(np.sum(level**2, axis=2) * level.shape[2]) / 2 - 1,
        2 * np.sum(level * onsets, axis=2) - 1,
        3 * np.sum(np.abs(shapes) ** 2, axis=(2, 3)) - 2,
        *(3 * part.max(axis=2) - 1.5 for part in profiles),
        np.log(size / 4),
        np.log(8 / data.frequencies[1]),
    ]
    return Clusters(
        [view.reshape(energy.size, -1).astype(np.float32) for view in views],
        np.stack(np.broadcast_arrays(*traits), axis=2).reshape(energy.size, -1).astype(np.float32),
        np.tile(np.arange(len(power), dtype=np.float32), len(masks)),
        shares(energy.ravel() ** _IMPORTANCE),
    )
