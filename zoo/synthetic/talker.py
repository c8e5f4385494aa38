"""A babbling talker: words of consonant-vowel syllables, with pauses between them."""

import numpy as np

from sepzoo.synthetic.signals import add_at, clock, fade, noise_band, partials, unit_power

# The first four formants, in Hz, of the vowels in heed, head, had, hod, hawed, who'd and heard.
VOWELS = np.array(
    [
        [280, 2250, 2950, 3600],
        [530, 1850, 2500, 3500],
        [660, 1700, 2400, 3500],
        [730, 1100, 2450, 3400],
        [570, 850, 2400, 3400],
        [310, 880, 2250, 3300],
        [490, 1350, 1700, 3300],
    ]
)
FORMANT_WIDTHS = (70, 90, 130, 180)
FORMANT_GAINS = (1.0, 0.6, 0.35, 0.25)


def talker(n_samples: int, sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """Speech-like sound (sample,) in one voice, whose pitch and tract length are drawn from `rng`."""
    pitch = np.exp(rng.uniform(np.log(95), np.log(240)))
    vowels = VOWELS * (pitch / 115) ** 0.22
    track = np.zeros(n_samples)
    start = int(rng.uniform(0, min(0.3 * sample_rate, n_samples / 4)))
    while start < n_samples:
        for place in range(rng.integers(1, 5)):
            stress = np.exp(rng.normal(0, 0.35))
            sounds = [_consonant(sample_rate, rng)] if rng.random() < 0.6 else []
            sounds.append(_vowel(pitch * stress**0.2 * 0.96**place, vowels, sample_rate, rng))
            for sound in sounds:
                add_at(track, start, stress * sound)
                start += int(0.9 * len(sound))
        start += int(
            sample_rate * (rng.uniform(0.25, 0.5) if rng.random() < 0.3 else rng.uniform(0.04, 0.12))
        )
    return track


def _vowel(pitch: float, vowels: np.ndarray, sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """A breathy glide from one of `vowels` (vowel, formant) part of the way to another."""
    times = clock(rng.uniform(0.09, 0.26), sample_rate)
    progress = times / times[-1]
    contour = pitch * np.exp(rng.normal(0, 0.12) * progress + rng.normal(0, 0.05) * np.sin(np.pi * progress))
    first, second = rng.choice(vowels, 2, replace=False)
    formants = (first[:, None] + 0.6 * (second - first)[:, None] * progress).astype(np.float32)

    def tract(frequencies: np.ndarray) -> np.ndarray:
        response = np.full_like(frequencies, 0.02)
        for centre, width, gain in zip(formants, FORMANT_WIDTHS, FORMANT_GAINS):
            response += gain / np.sqrt(1 + ((frequencies - centre) / width) ** 2)
        return response / (1 + frequencies / 900)

    voiced = unit_power(partials(contour, tract, sample_rate))
    breath = 0.03 * noise_band(len(times), 2000, 1.5, sample_rate, rng)
    return (voiced + breath) * fade(times, 0.015, 0.05) * np.exp(-0.5 * progress)


def _consonant(sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """A fricative, or the burst of a stop."""
    if rng.random() < 0.6:
        times = clock(rng.uniform(0.06, 0.13), sample_rate)
        hiss = noise_band(len(times), rng.uniform(2800, 6500), 0.5, sample_rate, rng)
        return 0.3 * hiss * fade(times, 0.03, 0.02)
    times = clock(0.04, sample_rate)
    return 0.6 * noise_band(len(times), rng.uniform(800, 3500), 1, sample_rate, rng) * np.exp(-times / 0.01)
