"""Instruments that improvise on one pentatonic scale at one tempo, so they overlap as a band's do."""

from collections.abc import Callable

import numpy as np

from sepzoo.synthetic.signals import add_at, clock, fade, noise_band, partials, unit_power

EIGHTH_SECONDS = 0.27
SCALE_SEMITONES = np.array([0, 3, 5, 7, 10, 12, 15, 17, 19])

Note = Callable[[float, np.ndarray, int, np.random.Generator], np.ndarray]


def melody(n_samples: int, sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """A plucked line (sample,) above 220 Hz."""
    return _line(_pluck, 220, (1, 1, 2), n_samples, sample_rate, rng)


def bowed(n_samples: int, sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """Long notes with vibrato (sample,) above 330 Hz."""
    return _line(_bow, 330, (2, 3, 4), n_samples, sample_rate, rng)


def bass(n_samples: int, sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """A plucked line (sample,) above 55 Hz."""
    return _line(_pluck, 55, (1, 2, 2, 3), n_samples, sample_rate, rng)


def drums(n_samples: int, sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """Kick and snare in turn under a hi-hat (sample,)."""
    times = clock(0.3, sample_rate)

    def rattle(centre: float, octaves: float, decay: float) -> np.ndarray:
        return noise_band(len(times), centre, octaves, sample_rate, rng) * np.exp(-times / decay)

    kick = 2 * np.sin(2 * np.pi * (55 * times + 2 * (1 - np.exp(-times / 0.025)))) * np.exp(-times / 0.06)
    shell = np.sin(2 * np.pi * rng.uniform(170, 230) * times) * np.exp(-times / 0.04)
    track = np.zeros(n_samples)
    for eighth, start in enumerate(range(0, n_samples, round(EIGHTH_SECONDS * sample_rate))):
        hit = 0.35 * rattle(7000, 0.6, 0.03)
        if eighth % 4 == 2:
            hit += shell + rattle(1800, 1.3, 0.05)
        elif eighth % 4 == 0 or rng.random() < 0.25:
            hit += kick + 0.4 * rattle(1000, 1.5, 0.006)
        add_at(track, start, rng.uniform(0.7, 1) * hit * fade(times, 0.001, 0.05))
    return track


def noise(n_samples: int, sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """A steady rush (sample,), like a fan's."""
    return noise_band(n_samples, rng.uniform(200, 600), 2.5, sample_rate, rng)


def _line(
    note: Note,
    lowest: float,
    lengths: tuple[int, ...],
    n_samples: int,
    sample_rate: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """A random walk on the scale above `lowest` Hz, with rests; `lengths` are in eighth notes."""
    track = np.zeros(n_samples)
    start, degree = 0, int(rng.integers(len(SCALE_SEMITONES)))
    while start < n_samples:
        seconds = rng.choice(lengths) * EIGHTH_SECONDS
        if start == 0 or rng.random() > 0.12:
            pitch = lowest * 2 ** ((SCALE_SEMITONES[degree] + rng.normal(0, 0.05)) / 12)
            sound = note(pitch, clock(seconds + 0.04, sample_rate), sample_rate, rng)
            add_at(track, start, rng.uniform(0.6, 1) * sound)
        start += round(seconds * sample_rate)
        degree = (degree + rng.choice([-2, -1, 1, 2])) % len(SCALE_SEMITONES)
    return track


def _pluck(pitch: float, times: np.ndarray, sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """A string whose high partials die first, and the click of the pick."""
    place = rng.uniform(0.12, 0.2)

    def string(frequencies: np.ndarray) -> np.ndarray:
        numbers = frequencies[:, :1] / pitch
        return np.sin(np.pi * place * numbers) / numbers**1.3 * np.exp(-times * (2.5 + 0.5 * numbers))

    tone = unit_power(partials(np.full(len(times), pitch), string, sample_rate))
    click = 0.4 * noise_band(len(times), 6 * pitch, 1.5, sample_rate, rng) * np.exp(-times / 0.008)
    return (tone + click) * fade(times, 0.002, 0.05)


def _bow(pitch: float, times: np.ndarray, sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """A sawtooth through the resonances of a body, and the scrape of the bow."""
    vibrato = 0.008 * np.minimum(times / 0.3, 1) * np.sin(2 * np.pi * rng.uniform(5, 6.5) * times)

    def body(frequencies: np.ndarray) -> np.ndarray:
        return (1.3 + np.sin(frequencies / 130)) / frequencies / (1 + (frequencies / 4000) ** 2)

    tone = unit_power(partials(pitch * (1 + vibrato), body, sample_rate))
    return (tone + 0.03 * noise_band(len(times), 2000, 1.5, sample_rate, rng)) * fade(times, 0.05, 0.09)
