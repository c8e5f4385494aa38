"""Synthetic sources, placed around an array in a room."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sepzoo.specs.errors import InputError, suggest
from sepzoo.synthetic import instruments
from sepzoo.synthetic.room import room_filters
from sepzoo.synthetic.signals import unit_power
from sepzoo.synthetic.talker import talker

KINDS = {
    "talker": talker,
    "melody": instruments.melody,
    "bowed": instruments.bowed,
    "bass": instruments.bass,
    "drums": instruments.drums,
    "noise": instruments.noise,
}
PEAK = 0.7


@dataclass(frozen=True)
class Scene:
    """A mixture and the truth behind it.

    `images[j, :, m]` is `dry[j]` convolved with `filters[j, :, m]`, cut to the mixture's length. The dry
    sources are silent for their last `taps - 1` samples, so the cut loses nothing, unless the scene is
    shorter than twice its filters. The mixture is the images' sum, plus sensor noise if any was asked for.
    """

    mixture: np.ndarray  # (sample, channel)
    images: np.ndarray  # (source, sample, channel)
    dry: np.ndarray  # (source, sample)
    filters: np.ndarray  # (source, tap, channel)
    positions: np.ndarray  # (channel, 3), metres from the array's centre
    azimuths_deg: np.ndarray  # (source,), anticlockwise from +x
    sample_rate: int
    kinds: tuple[str, ...]


def make_source(
    kind: str, *, seconds: float = 5.0, sample_rate: int = 16000, seed: int | np.random.Generator = 0
) -> np.ndarray:
    """One dry source (sample,) of unit power. `kind` is a key of `KINDS`."""
    if kind not in KINDS:
        raise InputError(f"There is no synthetic source called '{kind}'. {suggest(kind, KINDS)}")
    n_samples = _count_samples(seconds, sample_rate)
    return unit_power(KINDS[kind](n_samples, sample_rate, np.random.default_rng(seed)))


def make_scene(
    *,
    kinds: Sequence[str] = ("talker", "talker", "melody"),
    n_channels: int = 4,
    seconds: float = 5.0,
    sample_rate: int = 16000,
    rt60: float = 0.2,
    spacing: float = 0.08,
    positions: np.ndarray | None = None,
    azimuths_deg: Sequence[float] | None = None,
    distance: float = 1.2,
    room: Sequence[float] = (6.0, 5.0, 3.0),
    snr_db: float | None = None,
    seed: int = 0,
) -> Scene:
    """One source of each of `kinds`, equally loud, `distance` metres from an array in a shoebox `room`.

    The microphones lie on a level circle, `spacing` metres from their neighbours (two lie on the x axis),
    unless `positions` (channel, 3) places them. Without `azimuths_deg` the sources are spread around the
    array, or over one side of a pair, which cannot tell front from back. `rt60=0` is anechoic, and
    `snr_db` adds white sensor noise.
    """
    if isinstance(kinds, str) or not len(kinds):
        raise InputError("kinds must list one kind for each source, such as ('talker', 'melody').")
    n_samples = _count_samples(seconds, sample_rate)
    layout_rng, noise_rng, *source_rngs = np.random.default_rng(seed).spawn(2 + len(kinds))
    positions = _ring(n_channels, spacing) if positions is None else np.asarray(positions, dtype=float)
    if positions.ndim != 2 or positions.shape[1] != 3 or not len(positions):
        raise InputError(f"positions has shape {positions.shape}. Give one row of x, y, z per microphone.")
    spread = _spread(len(kinds), len(positions), layout_rng)
    azimuths = np.asarray(spread if azimuths_deg is None else azimuths_deg, dtype=float) % 360
    if azimuths.shape != (len(kinds),):
        raise InputError(f"There are {len(kinds)} sources and {azimuths.size} azimuths. Give one for each.")

    centre = np.asarray(room) * layout_rng.uniform(0.42, 0.48, 3)
    sources = centre + distance * _directions(np.radians(azimuths))
    filters = room_filters(sources, centre + positions, size=room, rt60=rt60, sample_rate=sample_rate)

    n_taps = filters.shape[1]
    sounding = n_samples - n_taps + 1 if n_samples >= 2 * n_taps else n_samples
    ending = np.clip((sounding - np.arange(n_samples)) / (0.01 * sample_rate), 0, 1)
    dry = ending * [
        make_source(kind, seconds=seconds, sample_rate=sample_rate, seed=rng)
        for kind, rng in zip(kinds, source_rngs)
    ]
    images = _convolve(dry, filters)
    gains = 1 / np.sqrt(np.mean(images**2, axis=(1, 2)))
    mixture = np.tensordot(gains, images, 1)
    if snr_db is not None:
        mixture += noise_rng.normal(0, mixture.std() * 10 ** (-snr_db / 20), mixture.shape)
    level = PEAK / abs(mixture).max()
    images, dry = level * gains[:, None, None] * images, level * gains[:, None] * dry
    return Scene(level * mixture, images, dry, filters, positions, azimuths, sample_rate, tuple(kinds))


def _count_samples(seconds: float, sample_rate: int) -> int:
    if not 0.05 <= seconds < np.inf or sample_rate < 4000:
        raise InputError(f"Cannot make {seconds} s at {sample_rate} Hz. Ask for at least 0.05 s and 4000 Hz.")
    return round(seconds * sample_rate)


def _directions(angles: np.ndarray) -> np.ndarray:
    return np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=-1)


def _ring(n_channels: int, spacing: float) -> np.ndarray:
    if n_channels < 1 or not spacing > 0:
        raise InputError(f"Cannot place {n_channels} microphones {spacing} m apart. Make both positive.")
    radius = spacing / (2 * np.sin(np.pi / n_channels)) if n_channels > 1 else 0
    return np.round(radius * _directions(2 * np.pi * np.arange(n_channels) / n_channels), 12)


def _spread(n_sources: int, n_channels: int, rng: np.random.Generator) -> np.ndarray:
    places = (np.arange(n_sources) + rng.uniform(0.35, 0.65, n_sources)) / n_sources
    return 180 * places if n_channels <= 2 else 360 * places + rng.uniform(0, 360)


def _convolve(dry: np.ndarray, filters: np.ndarray) -> np.ndarray:
    n_samples = dry.shape[1]
    size = 1 << (n_samples + filters.shape[1]).bit_length()
    spectra = np.fft.rfft(dry, size)[:, None] * np.fft.rfft(filters.transpose(0, 2, 1), size)
    return np.ascontiguousarray(np.fft.irfft(spectra)[..., :n_samples].transpose(0, 2, 1))
