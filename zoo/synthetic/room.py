"""Impulse responses of a shoebox room, by the image method (Allen and Berkley 1979)."""

from collections.abc import Sequence

import numpy as np

from sepzoo.specs.errors import InputError

SPEED_OF_SOUND = 343.0
LONGEST_RT60 = 1.0
OVERSAMPLING = 16
SINC_HALF_WIDTH = 32
RUMBLE_HZ = 40


def room_filters(
    sources: np.ndarray, microphones: np.ndarray, *, size: Sequence[float], rt60: float, sample_rate: int
) -> np.ndarray:
    """Filters (source, tap, channel) from `sources` (source, 3) to `microphones` (channel, 3).

    Positions are metres from a corner of the room. A path of d metres with n reflections has gain
    reflection^n / d and arrives after d / c seconds plus `SINC_HALF_WIDTH` samples. The walls' reflection
    coefficient is fitted so that energy falls by 60 dB in `rt60` seconds; 0 leaves the direct path alone.
    """
    walls = np.asarray(size, dtype=float)
    if not 0 <= rt60 <= LONGEST_RT60:
        raise InputError(f"rt60 is {rt60}. Give between 0 and {LONGEST_RT60:g} seconds.")
    points = np.vstack([sources, microphones])
    if not np.all((points > 0) & (points < walls)):
        raise InputError("A source or microphone is outside the room. Move it, or make the room larger.")
    direct = np.linalg.norm(sources[:, None] - microphones, axis=-1)
    if direct.min() < 0.01:
        raise InputError("A source is within 1 cm of a microphone. Move them apart.")
    reach = direct.max() + SPEED_OF_SOUND * rt60
    n_taps = int(reach / SPEED_OF_SOUND * sample_rate) + 2 * SINC_HALF_WIDTH + 2
    filters = np.zeros((len(sources), n_taps, len(microphones)))
    for source, position in enumerate(sources):
        for channel, microphone in enumerate(microphones):
            lengths, bounces = _paths(position, microphone, walls, reach + 1e-6)
            if source == channel == 0:
                reflection = _fit_reflection(lengths, bounces, walls, rt60)
            delays, gains = lengths / SPEED_OF_SOUND * sample_rate, reflection**bounces / lengths
            first = bounces == 0
            echoes = without_rumble(pulses(delays[~first], gains[~first], n_taps), sample_rate)
            filters[source, :, channel] = pulses(delays[first], gains[first], n_taps) + echoes
    return filters


def _paths(
    source: np.ndarray, microphone: np.ndarray, walls: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The length and the number of reflections of every path shorter than `reach`."""
    squares, bounces = np.zeros(()), np.zeros((), dtype=int)
    for start, end, width in zip(source, microphone, walls):
        cells = np.arange(-int(reach / width) - 1, int(reach / width) + 2)
        mirrored = cells * width + np.where(cells % 2, width - start, start)
        squares, bounces = np.add.outer(squares, (mirrored - end) ** 2), np.add.outer(bounces, abs(cells))
    near = squares <= reach**2
    return np.sqrt(squares[near]), bounces[near]


def _fit_reflection(lengths: np.ndarray, bounces: np.ndarray, walls: np.ndarray, rt60: float) -> float:
    """Eyring's coefficient, corrected until the echoes lose 20 dB in a third of `rt60`.

    A shoebox decays more slowly than Eyring's formula says, because paths along its length meet few walls.
    """
    if not bounces.any() or rt60 == 0:
        return 0.0
    free_path = 2 / np.sum(1 / walls)
    loss = np.log(1e6) * free_path / (SPEED_OF_SOUND * rt60)
    lengths, bounces = lengths[bounces > 0], bounces[bounces > 0]
    late = lengths > lengths.min() + SPEED_OF_SOUND * rt60 / 3
    for _ in range(4 if late.any() else 0):
        energy = np.exp(-loss * (bounces - 1)) / lengths**2
        loss *= np.clip(np.log(100) / np.log(energy.sum() / energy[late].sum()), 0.5, 2)
    return float(np.exp(-loss / 2))


def pulses(delays: np.ndarray, gains: np.ndarray, n_taps: int) -> np.ndarray:
    """Windowed sincs at fractional `delays`: pulses are laid on a fine grid, filtered and decimated."""
    fine, size = delays * OVERSAMPLING, n_taps * OVERSAMPLING
    below = fine.astype(int)
    grid = np.bincount(below, gains * (below + 1 - fine), size)
    grid += np.bincount(below + 1, gains * (fine - below), size)
    lags = np.arange(2 * SINC_HALF_WIDTH + 1) - SINC_HALF_WIDTH
    taps = np.zeros(n_taps)
    for phase in range(OVERSAMPLING):
        offsets = lags - phase / OVERSAMPLING
        sinc = np.sinc(offsets) * np.cos(np.pi / 2 * offsets / (SINC_HALF_WIDTH + 1)) ** 2
        taps += np.convolve(grid[phase::OVERSAMPLING], sinc)[:n_taps]
    return taps


def without_rumble(echoes: np.ndarray, sample_rate: int) -> np.ndarray:
    """A second-order high-pass: the images are all positive, and pile up at 0 Hz as no real room does."""
    size = 2 << len(echoes).bit_length()
    difference = 1 - np.exp(-2j * np.pi * np.fft.rfftfreq(size))
    corner = 2 * np.pi * RUMBLE_HZ / sample_rate
    response = difference**2 / (difference**2 + np.sqrt(2) * corner * difference + corner**2)
    return np.fft.irfft(np.fft.rfft(echoes, size) * response)[: len(echoes)]
