"""Array types and the small operations that every block needs.

Axes come in one order throughout:

| array | shape |
|---|---|
| samples | (sample, channel) |
| coefficients | (frequency, channel, frame) |
| variances, masks | (source, frequency, frame) |
| covariances | (source, frequency, channel, channel) |
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Params = dict[str, Array]

TINY = 1e-30
"""The least value of a positive parameter. It keeps ratios defined and products clear of subnormals."""


def as_kernel_array(array: Array, kind: Any) -> Array:
    """`array` in the layout that the kernels take, with numbers of this `kind`."""
    array = np.asarray(array, kind, order="C")
    return array if array.flags.writeable else array.copy()


def reals(array: Array) -> Array:
    """`array` as the kernels take it."""
    return as_kernel_array(array, np.float64)


def floats(array: Array) -> Array:
    """The same, but that an array in single precision stays so."""
    return as_kernel_array(array, np.float32) if array.dtype == np.float32 else reals(array)


def complexes(array: Array) -> Array:
    """`array` as the kernels take it."""
    return as_kernel_array(array, np.complex128)


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def trace(matrices: Array) -> Array:
    """The real traces of Hermitian matrices."""
    return np.einsum("...mm->...", matrices).real


def outer(vectors: Array) -> Array:
    """v v^H for each vector on the last axis."""
    return vectors[..., :, None] * vectors[..., None, :].conj()


def loaded(matrices: Array, loading: float) -> Array:
    """Hermitian matrices with `loading` times their mean eigenvalue added to the diagonal."""
    size = matrices.shape[-1]
    out = matrices.copy()
    np.einsum("...mm->...m", out)[...] += (loading * trace(matrices) / size + TINY)[..., None]
    return out


def unit_trace(matrices: Array) -> Array:
    """Hermitian matrices scaled to a mean eigenvalue of one."""
    return matrices * (matrices.shape[-1] / (trace(matrices) + TINY))[..., None, None]


def squared_coherence(covariances: Array) -> Array:
    """The magnitude-squared coherence of each matrix, as a mean over the pairs of channels."""
    power = np.einsum("...mm->...m", covariances).real + TINY
    first, second = np.triu_indices(covariances.shape[-1], 1)
    pairs = np.abs(covariances[..., first, second]) ** 2 / (power[..., first] * power[..., second])
    return pairs.mean(axis=-1)


def rfft(signals: Array) -> Array:
    """Along the last axis. NumPy keeps to single precision only where it has to scale the result."""
    if signals.dtype != np.float32:
        return np.fft.rfft(signals)
    spectra = np.fft.rfft(signals, norm="forward")
    spectra *= signals.shape[-1]
    return spectra


def mean_power(coefficients: Array) -> Array:
    """The power of (frequency, channel, frame) coefficients, averaged over the channels."""
    is_single = coefficients.dtype == np.complex64
    parts = (
        np.ascontiguousarray(coefficients).view(np.float32)
        if is_single
        else complexes(coefficients).view(float)
    )
    squares = np.einsum("fmt,fmt->ft", parts, parts)
    return np.add(squares[:, ::2], squares[:, 1::2], dtype=float) / coefficients.shape[1]


def shares(values: Array) -> Array:
    """Non-negative values scaled to sum to one over the first axis; equal shares where all are zero."""
    values = values + TINY
    values /= values.sum(axis=0)
    return values
