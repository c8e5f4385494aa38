"""Passes over a single frame x (frequency, channel), for the online engine."""

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, complexes, reals
from sepzoo.samplers.jit import kernel


@kernel
def _forget(sums: Array, kept: float, x: Array, weights: Array) -> None:
    for m in range(len(sums)):
        for f in range(len(x)):
            for a in range(x.shape[1]):
                weighted = weights[m, f, 0] * x[f, a, 0]
                for b in range(x.shape[1]):
                    sums[m, f, a, b] = kept * sums[m, f, a, b] + weighted * x[f, b, 0].conjugate()


def forget(sums: Array, kept: float, x: Array, weights: Array) -> None:
    """Replace `sums` by kept * sums + w x x^H. Here x and the weights end in an axis of one frame."""
    _forget(sums, float(kept), complexes(x), reals(weights))


@kernel
def _match_frame(
    x: Array, vectors: Array, precision: Array, shapes: Array, match: Array, nearness: Array
) -> None:
    size = x.shape[1]
    whitened = np.empty(size, np.complex128)
    for f in range(len(x)):
        energy = 0.0
        for a in range(size):
            whitened[a] = 0
            for b in range(size):
                whitened[a] += precision[f, a, b] * x[f, b]
            energy += (x[f, a].conjugate() * whitened[a]).real
        for j in range(len(vectors)):
            matched, norm, distance = 0j, 0.0, 0.0
            for a in range(size):
                matched += vectors[j, f, a].conjugate() * whitened[a]
                for b in range(a + 1):
                    turn = (1.0 if a == b else 2.0) * vectors[j, f, a].conjugate() * vectors[j, f, b]
                    norm += (turn * precision[f, a, b]).real
                    distance += (turn.conjugate() * shapes[j, f, a, b] * x[f, a].conjugate() * x[f, b]).real
            match[j, f] = (matched.real**2 + matched.imag**2) / (norm * energy + TINY)
            nearness[j, f] = 1 / max(distance, 1e-9)


def match_frame(x: Array, vectors: Array, precision: Array, shapes: Array) -> tuple[Array, Array]:
    """|d^H P x|^2 / (d^H P d x^H P x) and 1 / (x^H D A D^H x), both (source, frequency), with D = diag(d).

    The `vectors` d are (source, frequency, channel). The `precision` P is one matrix per frequency, and the
    `shapes` A are one per source and frequency.
    """
    match, nearness = np.empty(vectors.shape[:2]), np.empty(vectors.shape[:2])
    _match_frame(complexes(x), complexes(vectors), complexes(precision), complexes(shapes), match, nearness)
    return match, nearness
