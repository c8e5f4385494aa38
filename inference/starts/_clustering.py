"""Soft clustering of the directions of x by a mixture of angular central Gaussians, for the starts.

In a room, one frequency alone says little about who owns a bin. So the proportions of the mixture draw on
what surrounds each bin, on a factorisation of each source's spectrum, and on its steering vectors.
"""

from collections.abc import Callable

import numpy as np

from sepzoo.inference.core.alignment import mend_by_kin
from sepzoo.inference.core.arrays import TINY, Array, loaded, outer, shares, unit_trace
from sepzoo.inference.core.problem import Observation
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.kernels.masks import assign, moving_mean, support
from sepzoo.inference.kernels.moments import filtered_power, quadratic_forms, scatter
from sepzoo.inference.sources.nmf import factorise

Proportions = Array | int | Callable[[Array], Array]

_LOADING = 1e-6
_SHARPEN_LOADING = 1e-2  # with less, a small array in a dry room loses several dB
_LEAST_SINGLE_LOADING = 1e-4  # bounds the condition numbers, so that single precision is enough
_BAND_HZ = 400  # over which a source's activity, and its response less the delays, change little
_DIFFUSE_HZ = 200  # over which the coherence of reverberation changes little
_SHARPNESS, _PRIOR_SHARPNESS = 10.0, 3.0
_BASES = 8


def reach_of(data: Observation, width_hz: float) -> int:
    """How many bins either side span `width_hz`."""
    return round(width_hz / 2 * (len(data.x) - 1) / (np.ptp(data.frequencies) or 1))


def regridded(masks: Array, shape: tuple[int, ...]) -> Array:
    """Masks on another grid of the same frequencies and times, by linear interpolation."""
    for axis, size in enumerate(shape, 1):
        places = np.linspace(0, masks.shape[axis] - 1, size)
        below = places.astype(int)
        part = np.expand_dims(places - below, (0, 3 - axis))
        masks = (1 - part) * masks.take(below, axis) + part * masks.take(below + 1, axis, mode="clip")
    return masks


def unit_inverse(covariance: Array, loading: float = _LOADING) -> Array:
    """The inverses, scaled to a determinant of one."""
    inverse, log_det = invert(loaded(unit_trace(covariance), loading))
    inverse *= np.exp(log_det / covariance.shape[-1])[..., None, None]
    return inverse


def cluster(
    data: Observation, masks: Array, steps: int, prior: Proportions, loading: float = _LOADING
) -> Array:
    """Masks (source, frequency, frame) after `steps` steps of EM from `masks`.

    `prior` gives the sources' proportions in each bin: as an array, as a function of the masks or, as a
    number, by the mean mask along that axis.
    """
    is_single = data.problem.is_single and loading >= _LEAST_SINGLE_LOADING
    x, weights = data.x.astype(np.complex64) if is_single else data.x, masks / (data.power + TINY)
    for _ in range(steps):
        proportions = prior(masks) if callable(prior) else prior
        if isinstance(proportions, int):
            proportions = masks.mean(axis=proportions, keepdims=True)
        masks, weights = assign(x, unit_inverse(scatter(x, weights), loading), proportions)
    return masks.astype(float, copy=False)


def in_context(
    data: Observation, belief: Array | float, rng: np.random.Generator | None, *, is_brief: bool = False
) -> Callable[[Array], Array]:
    """Proportions from `belief`, from each bin's surroundings and, given `rng`, from low-rank spectra.

    If it `is_brief`, those are fitted in half as many steps, which go twice as far.
    """

    def proportions(masks: Array) -> Array:
        prior = support(masks, reach_of(data, _BAND_HZ))
        prior *= belief
        if rng is not None:
            power = data.at_precision((masks + 0.01) * data.power + TINY)
            basis, activation = factorise(power, _BASES, rng, sweeps=4 if is_brief else 8, is_plain=is_brief)
            prior *= np.sqrt(shares(basis @ activation))
        return prior

    return proportions


def sharpen(data: Observation, masks: Array, steps: int, rng: np.random.Generator) -> Array:
    """Masks that keep the sources of `masks`, but rest on this observation's own directions."""
    masks = mend_by_kin(masks, data.power)
    proportions = in_context(data, np.sqrt(masks + 0.01), rng, is_brief=True)
    return cluster(data, masks, steps, proportions, _SHARPEN_LOADING)


def diffuse_precision(data: Observation) -> Array:
    """(1, frequency, channel, channel): the inverse of the real part of the local mean covariance."""
    typical = unit_trace(scatter(data.x, 1 / (data.power[None] + TINY))).real
    return invert(loaded(moving_mean(typical, reach_of(data, _DIFFUSE_HZ)), 0.01))[0]


def coherence(data: Observation, vectors: Array) -> Array:
    """How well each bin matches steering vectors (source, frequency, channel), from 0 to 1.

    Both are first whitened against the diffuse field, which `diffuse_precision` estimates. At low
    frequencies, where all vectors look alike, that is what tells them apart.
    """
    precision = diffuse_precision(data)
    beams = (precision @ vectors[..., None])[..., 0].conj()
    beams /= np.sqrt(np.sum(beams * vectors, axis=-1, keepdims=True).real + TINY)
    return filtered_power(data.x, beams.swapaxes(0, 1)) / (quadratic_forms(data.x, precision) + TINY)


def smooth_covariance(data: Observation, masks: Array, vectors: Array, width_hz: float = _BAND_HZ) -> Array:
    """Each source's covariance, averaged over nearby frequencies after the phases of `vectors` are undone."""
    phases = outer(np.exp(1j * np.angle(vectors)))
    local = unit_trace(scatter(data.x, masks / (data.power + TINY))) * masks.mean(axis=2)[..., None, None]
    return unit_trace(moving_mean(local * phases.conj(), reach_of(data, width_hz))) * phases


def leading_vectors(covariance: Array) -> Array:
    """The leading eigenvector of each semidefinite matrix, by repeated squaring."""
    for _ in range(5):
        covariance = unit_trace(covariance @ covariance)
    column = np.einsum("...mm->...m", covariance).real.argmax(axis=-1)
    return np.take_along_axis(covariance, column[..., None, None], axis=-1)[..., 0]


def masks_around(
    data: Observation,
    vectors: Array,
    rng: np.random.Generator,
    *,
    steps: int = 6,
    adapt: str = "steering",
    loading: float = _LOADING,
) -> Array:
    """Masks for sources that have roughly the steering vectors (source, frequency, channel).

    The vectors are first adapted to the data, smoothly over frequency: as vectors (`steering`), which suits
    dry rooms and unequal microphones, or as full covariances (`covariance`), which suits sustained tones.
    """
    match = coherence(data, vectors)
    masks, belief = shares(np.exp(_SHARPNESS * match)), np.exp(_PRIOR_SHARPNESS * match)
    if adapt == "steering":
        masks = cluster(data, masks, 2, in_context(data, belief, rng), loading)
        match = coherence(data, leading_vectors(smooth_covariance(data, masks, vectors)))
        masks, belief = shares(np.exp(_SHARPNESS * match)), np.exp(_PRIOR_SHARPNESS * match)
    else:
        for _ in range(2):
            belief = assign(data.x, unit_inverse(smooth_covariance(data, masks, vectors)), np.ones(1))[0]
            masks = shares(belief**2)
        belief **= 0.3
    return cluster(data, masks, steps, in_context(data, belief, rng), loading)
