"""A start that learns the array's shape from the reverberation, and then steers it at the onsets.

A source with few or low onsets proposes no good delays of its own, but is found among the few that the array
allows. Reverberation comes from all sides, so its coherence between two microphones gives their distance.
"""

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array
from sepzoo.inference.core.problem import Guess, Observation, Problem
from sepzoo.inference.geometry.arrays import SPEED_OF_SOUND
from sepzoo.inference.geometry.tdoa import steering
from sepzoo.inference.kernels.moments import scatter
from sepzoo.inference.starts import STARTS, SUITS
from sepzoo.inference.starts._clustering import masks_around
from sepzoo.inference.starts.delays import cover, find_delays, recent_peak
from sepzoo.inference.starts.localize import patch_scores
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks.starts import self_localize as schema
from sepzoo.specs.blocks.starts.delays import Delays
from sepzoo.specs.blocks.transforms import stft

_DISTANCES = np.geomspace(0.01, 1.5, 200)  # metres
_FLATNESS = 1.12  # a room's echoes are mostly level, which makes a level array look larger
_AZIMUTHS = np.linspace(0, 2 * np.pi, 72, endpoint=False)
_NEAR = 0.3  # of the grid's radius: TDOAs closer than this are one direction's
_STIFFNESS = 0.15
_RIVAL = 0.93  # without reverberation the grid is wrong, and explains less than this


def distances(data: Observation) -> Array:
    """Metres between the microphones, from the fit of sinc(2 f d / c) to the coherence of decaying bins."""
    decay = np.log((recent_peak(data.power) + TINY) / (data.power + TINY))
    is_heard = data.power > 3 * np.quantile(data.power, 0.05, axis=1, keepdims=True)
    weight = (np.clip(decay - 1, 0, 2) * is_heard + 1e-6) / (data.power + TINY)
    covariance = scatter(data.x, weight[None])[0]
    deviations = np.sqrt(np.einsum("fmm->fm", covariance).real + TINY)
    coherence = covariance.real / (deviations[:, None] * deviations[..., None])
    models = np.sinc(2 * _DISTANCES[:, None] * data.frequencies / SPEED_OF_SOUND)
    weighted = models * (data.frequencies > 60) / (data.frequencies + 300)
    weighted /= np.sqrt(np.sum(weighted * models, axis=1, keepdims=True) + TINY)
    best = _DISTANCES[np.tensordot(weighted, coherence, 1).argmax(axis=0)]
    return best / _FLATNESS * (1 - np.eye(len(best)))


def layout(distance: Array) -> Array:
    """Centred positions (channel, 2) that have about these distances: classical multidimensional scaling."""
    centring = np.eye(len(distance)) - 1 / len(distance)
    values, vectors = np.linalg.eigh(-0.5 * centring @ distance**2 @ centring)
    return vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0))


def _gaps(first: Array, second: Array) -> Array:
    """The distance of each vector of delays in `first` from each in `second`, whatever their origins."""
    difference = first[:, None] - second
    return np.linalg.norm(difference - difference.mean(axis=2, keepdims=True), axis=2)


class TdoaGrid:
    """The TDOAs of all azimuths around an array of unknown shape. `radius` is their length, in seconds."""

    def __init__(self, problem: Problem) -> None:
        self.data = Stft(stft.Stft(window_ms=64, overlap=2), problem).observe()
        self.axes = layout(distances(self.data)).T / SPEED_OF_SOUND
        self.radius = float(np.linalg.norm(self.axes) / np.sqrt(2))

    @classmethod
    def of(cls, problem: Problem) -> "TdoaGrid":
        return problem.once("grid of TDOAs", lambda: cls(problem))

    def candidates(self, known: Array) -> Array:
        """The grid, bent through those of the TDOAs `known` that are near it; and those."""
        units, axes = np.stack([np.cos(_AZIMUTHS), np.sin(_AZIMUTHS)], axis=1), self.axes
        known = known - known.mean(axis=1, keepdims=True)
        for _ in range(3):
            gaps = _gaps(known, units @ axes)
            is_near = gaps.min(axis=1) < 1.5 * _NEAR * self.radius
            nearest = units[gaps.argmin(axis=1)[is_near]]
            axes = np.linalg.solve(
                nearest.T @ nearest + _STIFFNESS * np.eye(2),
                nearest.T @ known[is_near] + _STIFFNESS * self.axes,
            )
        tdoas = np.concatenate([units @ axes, known[is_near]])
        return tdoas - tdoas[:, :1]

    def scores(self, tdoas: Array) -> Array:
        """How well each vector of TDOAs explains each patch of onsets."""
        return patch_scores(self.data, steering(tdoas, self.data.frequencies))


def find_tdoas(problem: Problem) -> tuple[Array, bool]:
    """Delays (source, channel) in seconds, and whether they differ from, and rival, those of `delays`."""

    def search() -> tuple[Array, bool]:
        known, grid = find_delays(Delays(), problem), TdoaGrid.of(problem)
        tdoas = grid.candidates(known)
        scores = grid.scores(tdoas)
        chosen = cover(scores, problem.n_sources)
        is_new = _gaps(tdoas[chosen], known).min(axis=1).max() > _NEAR * grid.radius
        is_rival = scores[chosen].max(axis=0).sum() > _RIVAL * grid.scores(known).max(axis=0).sum()
        return tdoas[chosen], bool(is_new and is_rival)

    return problem.once("self-localize", search)


SUITS["self-localize"] = lambda _, problem: find_tdoas(problem)[1]


@STARTS.register("self-localize")
def from_reverberation(options: schema.SelfLocalize, data: Observation, rng: np.random.Generator) -> Guess:
    r"""Learn the array's shape from the reverberation, find the sources around it, and cluster around them.

    $$
    \mathrm{Re} \, C_{fmn} \approx \sin(\omega_f \, D_{mn} / c) / (\omega_f \, D_{mn} / c)
    $$

    Multidimensional scaling turns the distances into positions. Their TDOAs over all azimuths are then scored
    as the directions of `localize` are.

    - $C_{fmn}$: the coherence (frequency, channel, channel2) of the bins whose power is decaying
    - $D_{mn}$: the distances between the microphones, and $c$ is the speed of sound

    Reference: McCowan, Lincoln and Himawan 2008, for the array's shape.
    """
    delays = find_tdoas(data.problem)[0]
    vectors = steering(delays, data.frequencies)
    masks = masks_around(data, vectors, rng, steps=options.refinements, adapt=options.adapt)
    return Guess(masks, delays=delays)
