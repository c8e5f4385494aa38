"""Spectrograms of a mixture and of the sources found in it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sepzoo.specs.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_COLUMNS = 1200
FLOOR_DB = -200.0


def plot_spectrogram(
    samples: np.ndarray,
    sample_rate: int,
    *,
    ax: Axes | None = None,
    channel: int = 0,
    window_ms: float = 32.0,
    range_db: float = 70.0,
    title: str = "",
) -> Axes:
    """Draw one channel of `samples`, (sample,) or (sample, channel), on `ax` or on a new figure.

    Levels are dB against a full-scale sine, and colours span `range_db` below the loudest. A long
    recording's frames are averaged into at most `MAX_COLUMNS` columns.
    """
    signal = _one_channel(samples, channel)
    if not (sample_rate > 0 and window_ms > 0 and range_db > 0):
        raise InputError("A spectrogram needs a positive sample rate, window_ms and range_db.")
    levels = _levels(signal, max(8, 2 * round(window_ms * sample_rate / 2000)))
    if ax is None:
        ax = _figure(height=3).add_subplot()
    top = max(levels.max(), FLOOR_DB + range_db)
    nyquist = sample_rate / 2000
    half_bin = nyquist / (len(levels) - 1) / 2
    extent = (0, len(signal) / sample_rate, -half_bin, nyquist + half_bin)
    ax.imshow(levels, origin="lower", aspect="auto", extent=extent, cmap="magma", clim=(top - range_db, top))
    ax.set(xlabel="Time (s)", ylabel="Frequency (kHz)", ylim=(0, nyquist))
    ax.set_title(title, loc="left", fontsize="medium", parse_math=False)
    return ax


def separation_figure(
    mixture: np.ndarray,
    images: np.ndarray,
    sample_rate: int,
    *,
    names: Sequence[str] | None = None,
    channel: int = 0,
) -> Figure:
    """The `mixture` (sample, channel) above each of `images` (source, sample, channel), on one scale."""
    if names is None:
        names = [f"Source {number}" for number in range(1, len(images) + 1)]
    if len(names) != len(images):
        raise InputError(f"There are {len(images)} sources and {len(names)} names. Give one name for each.")
    figure = _figure(height=0.5 + 1.7 * (1 + len(images)))
    axes = list(figure.subplots(1 + len(images), sharex=True, sharey=True, squeeze=False)[:, 0])
    for ax, samples, title in zip(axes, [mixture, *images], ["Mixture", *names]):
        plot_spectrogram(samples, sample_rate, ax=ax, channel=channel, title=title).label_outer()
    pictures = [ax.images[0] for ax in axes]
    loudest = max(picture.get_clim() for picture in pictures)
    for picture in pictures:
        picture.set_clim(*loudest)
    figure.colorbar(pictures[0], ax=axes, label="Level (dB full scale)", aspect=40, pad=0.02)
    return figure


def _figure(height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(8, height), layout="constrained")


def _one_channel(samples: np.ndarray, channel: int) -> np.ndarray:
    samples = np.asarray(samples)
    if samples.ndim not in (1, 2) or not samples.size:
        raise InputError(f"Cannot draw audio of shape {samples.shape}. Give (sample,) or (sample, channel).")
    if samples.ndim == 2:
        if not 0 <= channel < samples.shape[1]:
            raise InputError(f"The audio has only {samples.shape[1]} channel(s). Draw one of those.")
        samples = samples[:, channel]
    if not np.isfinite(samples).all():
        raise InputError("The audio holds NaN or infinite samples. Repair or remove them.")
    return samples


def _levels(signal: np.ndarray, width: int) -> np.ndarray:
    """Mean power (frequency, column) in dB, one column at a time so that memory stays small."""
    window = np.hanning(width + 1)[:-1] * 4 / width
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(signal, width // 2), width)[:: width // 4]
    columns = np.array_split(frames, min(len(frames), MAX_COLUMNS))
    power = np.array([np.mean(abs(np.fft.rfft(column * window)) ** 2, axis=0) for column in columns])
    return 10 * np.log10(np.maximum(power.T, 10 ** (FLOOR_DB / 10)))
