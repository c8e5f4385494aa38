"""Known mixing filters: for each source, its impulse response at every microphone."""

import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sepzoo.files.audio import as_samples, open_audio
from sepzoo.files.paths import PathLike
from sepzoo.specs.errors import InputError

MAX_FILTER_SECONDS = 60


def read_filters(
    filters: PathLike | Sequence[PathLike | ArrayLike] | np.ndarray, *, sample_rate: int, n_channels: int
) -> tuple[list[np.ndarray], list[str]]:
    """One float64 (tap, channel) array per source, at `sample_rate`, and any warnings.

    Each filter is an audio file, or an array that is already at `sample_rate`. Lengths may differ.
    """
    if isinstance(filters, np.ndarray) and filters.ndim != 3:
        raise InputError(
            f"The filters have shape {filters.shape}. Give (source, tap, channel), "
            "or a list with one (tap, channel) array per source."
        )
    given = [filters] if isinstance(filters, str | os.PathLike) else list(filters)
    if not given:
        raise InputError("The list of filters is empty. Give one filter per source.")
    responses, warnings = [], list[str]()
    for number, source in enumerate(given, 1):
        if isinstance(source, str | os.PathLike):
            name, taps = f"The filter {source}", _read_file(source, sample_rate, warnings)
        else:
            name = f"Filter {number}"
            taps = _from_array(source, n_channels, name)
        if taps.shape[1] != n_channels:
            raise InputError(
                f"{name} has {taps.shape[1]} channel(s), but the mixture has {n_channels}. "
                "Give each filter one channel per microphone."
            )
        if not taps.any():
            raise InputError(
                f"{name} is all zeros, so its source cannot be heard. Measure it again or leave it out."
            )
        responses.append(taps)
    return responses, warnings


def _from_array(source: ArrayLike, n_channels: int, name: str) -> np.ndarray:
    """The known channel count settles the axes of a filter too short for `as_samples` to judge."""
    if (
        isinstance(source, np.ndarray)
        and source.ndim == 2
        and 0 < len(source) < source.shape[1] == n_channels
    ):
        return as_samples(np.pad(source, ((0, n_channels), (0, 0))), name=name)[: len(source)]
    return as_samples(source, name=name)


def _read_file(path: PathLike, sample_rate: int, warnings: list[str]) -> np.ndarray:
    with open_audio(path) as reader:
        if (seconds := reader.n_samples / reader.sample_rate) > MAX_FILTER_SECONDS:
            raise InputError(
                f"The filter {path} lasts {seconds:.0f} s, above the limit of {MAX_FILTER_SECONDS} s. "
                "Give an impulse response, cut where its reverberation ends."
            )
        taps = reader.read()
    warnings += reader.warnings
    if reader.sample_rate == sample_rate:
        return taps
    warnings.append(
        f"The filter {path} was resampled from {reader.sample_rate} Hz to the mixture's {sample_rate} Hz."
    )
    resampled, lost_share = _resample(taps, reader.sample_rate, sample_rate)
    if lost_share > 0.01:
        warnings.append(
            f"The filter {path} starts or ends so abruptly that resampling cut off {lost_share:.0%} of its "
            "energy. Measure it at the mixture's rate, or with a few milliseconds of silence at each end."
        )
    return resampled


def _resample(taps: np.ndarray, old_rate: int, new_rate: int) -> tuple[np.ndarray, float]:
    """The filter with the same response, delay and duration, and the share of energy that rang outside it.

    A filter's gain is a sum over its taps, so they shrink as they become more numerous.
    """
    import soxr

    n_taps = -(-len(taps) * new_rate // old_rate)
    padded = np.pad(taps, ((old_rate, old_rate), (0, 0)))  # one second is a whole count at both rates
    whole = soxr.resample(padded, old_rate, new_rate, quality="VHQ") * (old_rate / new_rate)
    kept = whole[new_rate : new_rate + n_taps].copy()
    return kept, float(1 - np.sum(kept**2) / np.sum(whole**2)) if whole.any() else 0.0
