"""Samples given as arrays, and the limits that hold for all audio."""

import numpy as np
from numpy.typing import ArrayLike

from sepzoo.specs.errors import InputError

MAX_CHANNELS = 64
MAX_SAMPLE_RATE = 192_000


def as_samples(array: ArrayLike, *, name: str = "The audio") -> np.ndarray:
    """Float64 (sample, channel) from a 1-D, (sample, channel) or (channel, sample) array.

    Integers of 8 to 32 bits are scaled to [-1, 1) by their type, as soundfile does. The channel axis is the
    one with at most 64 entries. If both are that short, it must be the second and no longer than the first.
    """
    try:
        values = np.asarray(array)
    except (ValueError, TypeError):
        raise InputError(f"{name} is not a rectangular array. Give every channel the same length.") from None
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name} holds {values.dtype} values. Give real samples, as floats or integers.")
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            f"{name} has shape {values.shape}. Give a (sample, channel) array that is not empty."
        )
    values = values.reshape(len(values), -1)
    n_rows, n_columns = values.shape
    if n_rows <= MAX_CHANNELS < n_columns:
        values = values.T
    elif n_columns > MAX_CHANNELS:
        raise InputError(
            f"{name} has shape {values.shape}, which is more than the limit of {MAX_CHANNELS} channels "
            "either way round. Pick the channels to use, as a (sample, channel) array."
        )
    elif n_columns > n_rows:
        raise InputError(
            f"{name} has shape {values.shape}, too short to tell samples from channels. "
            "Give a (sample, channel) array with at least as many samples as channels."
        )
    samples = np.ascontiguousarray(scaled(values), dtype=np.float64)
    require_finite(samples, name)
    return samples


def require_finite(samples: np.ndarray, name: str, start: int = 0, channels: list[int] | None = None) -> None:
    """Refuse NaN and infinity in (sample, channel), which begins at `start` and holds these `channels`."""
    if not (finite := np.isfinite(samples)).all():
        row, column = divmod(int(np.argmin(finite)), samples.shape[1])
        raise InputError(
            f"{name} holds NaN or infinite samples, the first at sample {start + row} of channel "
            f"{channels[column] if channels else column + 1}. Replace them, or leave that channel out."
        )


def scaled(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f":
        return values
    # 64 bits is what plain Python integers become, so that type says nothing about full scale.
    if values.dtype.itemsize == 8 and np.abs(values.astype(np.float64)).max() <= 2.0**32:
        return values
    full_scale = 2.0 ** (8 * values.dtype.itemsize - 1)
    return values / full_scale - (values.dtype.kind == "u")
