"""How firmly a recording fixes each separated source's azimuth.

The steered response power (SRP-PHAT) of the bins that a source holds is a sum over bands and stretches of
time. Random weights on both give replicates of its peak, which is a Bayesian bootstrap. Echoes, a wrong
geometry and a leak from another source pull each band or stretch another way, so the replicates show them.
"""

from typing import NamedTuple

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array
from sepzoo.inference.core.problem import Observation
from sepzoo.inference.geometry.arrays import Geometry
from sepzoo.inference.geometry.directions import Directions
from sepzoo.inference.kernels.moments import scatter
from sepzoo.inference.starts.delays import onset_weights

_BANDS_HZ = 0, 400, 800, 1300, 2000, 3000, 4200, 6000  # lower edges
_STRETCHES = 8
_REPLICATES = 400
_AZIMUTHS_DEG = np.arange(360.0)
_ELEVATIONS_DEG = np.arange(-60.0, 71, 10)


def turn_deg(to: Array, start: Array) -> Array:
    """The shorter way round from one azimuth to another, anticlockwise being positive."""
    return (to - start + 180) % 360 - 180


class Azimuths(NamedTuple):
    """What the bootstrap finds of each source.

    `spread_deg` is the distance from `peak_deg` within which 90% of the replicates lie.
    """

    peak_deg: Array
    spread_deg: Array


def bootstrap(data: Observation, masks: Array, rng: np.random.Generator) -> Azimuths:
    """From each source's share of the bins, `masks` (source, frequency, frame)."""
    geometry, phase = data.problem.array, data.x / (np.abs(data.x) + TINY)
    weights = masks**4 * onset_weights(data.power)
    stretches = np.array_split(np.arange(phase.shape[2]), min(_STRETCHES, phase.shape[2]))
    cross = np.array([scatter(phase[..., frames], weights[..., frames]) for frames in stretches])
    edges = np.unique(np.searchsorted(data.frequencies[:-1], _BANDS_HZ))
    by_stretch, by_band = (rng.exponential(size=(1 + _REPLICATES, len(cut))) for cut in (stretches, edges))
    by_stretch[0] = by_band[0] = 1
    votes = (by_stretch[:, :, None] * by_band[:, None]).reshape(1 + _REPLICATES, -1)
    found = []
    for j, elevation in enumerate(_elevations(geometry, data.frequencies, cross.sum(axis=0))):
        circle = Directions(_AZIMUTHS_DEG, np.full(len(_AZIMUTHS_DEG), elevation))
        steering = geometry.steering(circle, data.frequencies)
        power = votes @ np.concatenate([np.add.reduceat(_steered(steering, s[j]), edges) for s in cross])
        peak, *replicates = geometry.folded(_peaks(power, circle, geometry))
        found.append([peak, np.quantile(np.abs(turn_deg(np.array(replicates), peak)), 0.9)])
    return Azimuths(*np.transpose(found))


def grid_margin_deg(geometry: Geometry) -> float:
    """Half the step between the azimuths of measured responses, which cannot place a source more finely."""
    if geometry.measured_directions is None:
        return 0.0
    azimuths = np.unique(geometry.measured_directions.azimuth_deg.round(1) % 360)
    return float(np.median(np.diff(azimuths))) / 2 if len(azimuths) > 1 else 180.0


def _steered(steering: Array, cross: Array) -> Array:
    """g^H S g, (frequency, direction)."""
    return np.einsum("fdm,fdm->fd", steering.conj() @ cross, steering).real


def _elevations(geometry: Geometry, frequencies: Array, cross: Array) -> Array:
    """The elevation (source,) at which each response is greatest. A line takes its sources to be level."""
    if np.abs(turn_deg(geometry.mirrored(_AZIMUTHS_DEG), _AZIMUTHS_DEG)).max() > 1:
        return np.zeros(len(cross))
    is_flat = geometry.measured_directions is None and not np.ptp(np.asarray(geometry.positions)[:, 2])
    elevations, best = _ELEVATIONS_DEG[_ELEVATIONS_DEG >= 0] if is_flat else _ELEVATIONS_DEG, []
    for elevation in elevations:
        circle = Directions(_AZIMUTHS_DEG[::3], np.full(len(_AZIMUTHS_DEG) // 3, elevation))
        steering = geometry.steering(circle, frequencies)
        best.append([_steered(steering, own).sum(axis=0).max() for own in cross])
    return elevations[np.argmax(best, axis=0)]


def _peaks(power: Array, circle: Directions, geometry: Geometry) -> Array:
    """Where each row of `power` (replicate, direction) peaks, between the directions if the array allows."""
    index = power.argmax(axis=1)
    if (measured := geometry.measured_directions) is not None:
        return measured.azimuth_deg[measured.nearest(circle)[index]]
    before, at, after = (power[np.arange(len(power)), (index + step) % len(circle)] for step in (-1, 0, 1))
    curvature = before - 2 * at + after
    return circle.azimuth_deg[index] + (before - after) / (2 * np.where(curvature < 0, curvature, -np.inf))
