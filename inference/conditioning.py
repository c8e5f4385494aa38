"""Making any recording fit to be modelled, and undoing that on the results.

Models see independent channels, without offsets, at unit power, and never an exact zero.
"""

from dataclasses import dataclass

import numpy as np

from sepzoo.inference.arrays import Array

_DITHER = 1e-6  # 120 dB below the recording
_DEAD = 1e-10  # of the strongest channel's power
_COPIED = 1e-9  # of a channel's own power, left when the channels before it are taken out


def _names(channels: list[int]) -> str:
    return ("Channel " if len(channels) == 1 else "Channels ") + ", ".join(str(m + 1) for m in channels)


@dataclass(frozen=True, eq=False)
class Channels:
    """Which channels carry information of their own. `weights` (kept, all) rebuilds all from those."""

    kept: list[int]
    weights: Array
    warnings: list[str]

    @classmethod
    def survey(cls, samples: Array) -> "Channels":
        centred = samples - samples.mean(axis=0)
        centred /= np.abs(centred).max() or 1
        gram = centred.T @ centred
        power, left = gram.diagonal(), gram.copy()
        dead = [m for m in range(len(gram)) if power[m] <= _DEAD * power.max()]
        kept, copied = [], []
        for m in (m for m in range(len(gram)) if m not in dead):
            if left[m, m] <= _COPIED * power[m]:
                copied.append(m)
            else:
                kept.append(m)
                left -= np.outer(left[m], left[m] / left[m, m])
        if not kept:
            return cls(
                [], np.zeros((0, len(gram))), ["The recording is silent, so there is nothing to separate."]
            )
        warnings = [f"{_names(dead)}: silent, so of no help in separating."] if dead else []
        if copied:
            warnings.append(
                f"{_names(copied)}: a copy or a mix of other channels, so of no help in separating."
            )
        return cls(kept, np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept]), warnings)

    def keeping_all(self) -> "Channels":
        count = self.weights.shape[1]
        return Channels(list(range(count)), np.eye(count), self.warnings)


def normalise(samples: Array) -> tuple[Array, float]:
    """Samples without offset, at unit power and faintly dithered; and the scale that was taken out."""
    centred = samples - samples.mean(axis=0)
    peak = float(np.abs(centred).max())
    centred /= peak or 1
    level = float(np.sqrt(np.mean(centred**2)))
    centred /= level or 1
    centred += _DITHER * np.random.default_rng(0).standard_normal(centred.shape)
    return centred, peak * level


def settle(images: Array, samples: Array, *, has_residual: bool) -> Array | None:
    """Make `images` (source, sample, channel) account for all of `samples`, in place. Returns the residual.

    Where the recording is digitally silent, so are they. Without a residual, the little that the images
    miss (offsets, dither, the floor's share) is divided among them by energy.
    """
    images[:, digital_silence(samples)] = 0
    missing = samples - images.sum(axis=0)
    if has_residual:
        return missing
    peak = np.abs(samples).max() or 1
    energy = np.array([np.sum((image / peak) ** 2) for image in images]) + 1e-300
    for image, share in zip(images, energy / energy.sum()):
        image += share * missing
    return None


def digital_silence(samples: Array, least: int = 256) -> Array:
    """Which samples lie in a run of at least `least` that are zero in every channel."""
    edges = np.flatnonzero(np.diff(~samples.any(axis=1), prepend=False, append=False)).reshape(-1, 2)
    silent = np.zeros(len(samples), bool)
    for first, last in edges[np.diff(edges)[:, 0] >= min(least, len(samples))]:
        silent[first:last] = True
    return silent
