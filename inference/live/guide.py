"""Masks for the newest frame, from where the sources have been heard so far."""

import math

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, loaded, shares, unit_trace
from sepzoo.inference.core.problem import Observation
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.kernels.masks import moving_mean
from sepzoo.inference.kernels.moments import scatter
from sepzoo.inference.kernels.moving import phasors_of
from sepzoo.inference.kernels.recent import match_frame
from sepzoo.inference.movement.follower import Follower
from sepzoo.inference.starts._clustering import reach_of, unit_inverse

_SHARPNESS, _PRIOR_SHARPNESS = 8.0, 6.0
_FIRST_WEIGHT, _LEAST_WEIGHT = 1.0, 1e-3  # in frames, of the shape of a direct path with some reverberation
_LOADING = 1e-2
_PERIOD_S, _MEMORY_S = 0.25, 4.0  # of the estimates of the shapes and of the diffuse field
_DEAD = 1e-8  # of the mean power: a channel below this is left out


class Guide:
    """`data` is one frame, for its sizes. A frame lasts `window_s`."""

    def __init__(self, data: Observation, window_s: float, follower: Follower) -> None:
        self.follower, self.window_s, self.omega = follower, window_s, 2 * np.pi * data.frequencies
        self.diffuse_reach, self.band_reach = reach_of(data, 200), reach_of(data, 400)
        bins, size, _ = data.x.shape
        self.period, self.recent = max(round(_PERIOD_S / data.hop_s), 1), list[tuple[Array, Array, Array]]()
        self.kept = math.exp(-self.period * data.hop_s / _MEMORY_S)
        self.typical = np.tile(0.1 * np.eye(size), (1, bins, 1, 1))
        self.precision = self.typical[0].astype(complex)
        self.n_telling = int(np.sum(data.frequencies <= 4000))
        self.first_shape = 1 + 0.3 * np.eye(size, dtype=complex)
        self.shapes = np.tile(_FIRST_WEIGHT * self.first_shape, (data.n_sources, bins, 1, 1))
        self.inverse_shapes = unit_inverse(self.shapes)
        self.last = np.full((data.n_sources, bins), 1 / data.n_sources)

    def masks(self, x: Array) -> Array:
        """(source, frequency), for the frame x (frequency, channel) that ends with the samples last heard."""
        power = np.ascontiguousarray((x.real**2 + x.imag**2).T)
        if (
            not (level := power.mean()) > TINY**2
            or (delays := self.follower.delays_at(self.window_s / 2)) is None
        ):
            return self.last
        x = x / np.sqrt(power.mean(axis=0) + 1e-14 * level)[:, None]
        vectors = phasors_of(delays[:, None], self.omega)[..., 0]
        vectors *= power.mean(axis=1) > _DEAD * level
        steadied = vectors.conj() * x
        match, nearness = match_frame(x, vectors, self.precision, self.inverse_shapes)
        likelihood = (nearness / nearness.max(axis=0)) ** x.shape[1]
        masks = shares(likelihood * np.exp(_SHARPNESS * match))
        likelihood *= np.exp(_PRIOR_SHARPNESS * match)
        near = moving_mean((masks + self.last)[..., None] / 2, 1)[..., 0] + 1e-3
        band = moving_mean(masks[..., None], self.band_reach)[..., 0] + 1e-2
        masks = shares(likelihood * near * np.sqrt(near * band) * self._presence(masks))
        self.last = (self.last + masks) / 2
        self.recent.append((x, steadied, masks * nearness))
        if len(self.recent) == self.period:
            self._learn(*(np.stack(parts, axis=-1) for parts in zip(*self.recent)))
            self.recent = []
        return masks

    def _presence(self, masks: Array) -> Array:
        """(source, 1). A silent source still wins some reverberation, but little of the frame as a whole."""
        return np.minimum(masks[:, : self.n_telling].mean(axis=1, keepdims=True) * len(masks), 1) ** 2

    def _learn(self, x: Array, steadied: Array, weights: Array) -> None:
        """The diffuse field, and each source's shape with its delays taken out, from the last few frames."""
        self.typical = self.kept * self.typical + scatter(x, np.ones((1, *weights.shape[1:]))).real
        self.typical += _LEAST_WEIGHT * np.eye(x.shape[1])
        self.precision = invert(loaded(moving_mean(unit_trace(self.typical), self.diffuse_reach), 0.01))[0][0]
        self.shapes *= self.kept
        self.shapes += np.concatenate([scatter(part, own[None]) for part, own in zip(steadied, weights)])
        self.shapes += _LEAST_WEIGHT * self.first_shape
        self.inverse_shapes = unit_inverse(self.shapes, _LOADING)
