"""A start from the sources' directions, found by steering the array at the onsets."""

import numpy as np

from sepzoo.inference.arrays import TINY, Array, outer, shares
from sepzoo.inference.clustering import cluster
from sepzoo.inference.geometry import Directions
from sepzoo.inference.kernels.moments import quadratic_forms, scatter
from sepzoo.inference.problem import Guess, Observation, Problem
from sepzoo.inference.starts import STARTS
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks import directions, stft

_MOST_BINS = 12_000
_SHARPNESS = 8.0
_PAST_FRAMES = 4


def _phases(data: Observation) -> Array:
    return data.x / (np.abs(data.x) + TINY)


def steered_response(data: Observation, grid: Directions) -> Array:
    """SRP-PHAT, (direction,): the mean coherence, from 0 to 1, of the bins' phases with each direction."""
    assert data.problem.geometry is not None
    steering = data.problem.geometry.steering(grid, data.frequencies)
    products = scatter(_phases(data), np.ones((1, *data.power.shape)))[0]
    return np.einsum("fdm,fdm->d", steering.conj() @ products, steering).real / (
        data.x.size * data.x.shape[1]
    )


def _onsets(power: Array) -> Array:
    """How far each bin rises above its recent past. Onsets carry the direct path."""
    past = np.zeros_like(power)
    for lag in range(1, _PAST_FRAMES + 1):
        past[:, lag:] = np.maximum(past[:, lag:], power[:, :-lag])
    floor = 10 * np.quantile(power, 0.2, axis=1, keepdims=True) + 1e-6
    return np.clip(np.log((power + floor) / (past + floor)), 0, 3)


def _matches(data: Observation, steering: Array) -> Array:
    """How well each direction explains each of the strongest onsets, (direction, onset)."""
    weight, phases = _onsets(data.power), _phases(data)
    strong = np.zeros(weight.shape, bool)
    strong.flat[np.argsort(-weight, axis=None)[:_MOST_BINS]] = True
    columns = []
    for f, frames in enumerate(strong):
        sums = steering[f].conj() @ phases[f][:, frames] / data.x.shape[1]
        coherence = (sums.real**2 + sums.imag**2).astype(np.float32)
        columns.append(np.exp(_SHARPNESS * (coherence - 1)) * weight[f, frames].astype(np.float32))
    return np.concatenate(columns, axis=1)


def find_directions(options: directions.Localize, problem: Problem) -> Directions:
    """The directions that together match the most onsets: chosen greedily, then each chosen anew in turn."""
    assert problem.geometry is not None
    data = Stft(stft.Stft(window_ms=options.window_ms), problem).observe()
    grid = problem.geometry.grid(options.n_directions, options.elevations_deg)
    matches = _matches(data, problem.geometry.steering(grid, data.frequencies))
    chosen: list[int] = []
    for step in range(4 * problem.n_sources):
        chosen = chosen[1:] if step >= problem.n_sources else chosen
        chosen.append(int(np.maximum(matches, matches[chosen].max(axis=0, initial=0)).sum(axis=1).argmax()))
    return grid[chosen]


@STARTS.register("localize")
def from_directions(options: directions.Localize, data: Observation, rng: np.random.Generator) -> Guess:
    geometry, found = data.problem.geometry, find_directions(options, data.problem)
    assert geometry is not None
    beams = outer(geometry.steering(found, data.frequencies).swapaxes(0, 1)) / data.x.shape[1] ** 2
    masks = shares(np.exp(_SHARPNESS * quadratic_forms(_phases(data), beams)))
    masks = cluster(data, masks, options.refinements, prior=masks)
    return Guess(masks, azimuths_deg=found.azimuth_deg, delays=geometry.delays(found))
