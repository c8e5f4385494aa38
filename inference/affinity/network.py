"""A small network that says how likely two clusters are to belong to one source.

It works in rounds. Each judges every pair, and then gives each cluster the mean views of those that seem to
go with it. A note's partials thus pool their weak cues of direction. `benchmarks/train_affinity.py` runs the
same code under PyTorch, and writes the weights.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from sepzoo.inference.affinity.clusters import N_TRAITS, N_VIEWS, Clusters
from sepzoo.inference.core.arrays import Array
from sepzoo.inference.kernels.pair_layer import pair_layer

FILE = files("sepzoo.inference.calibration") / "affinity.npz"
ROUNDS, WIDTH = 3, 24
POOLED = 0, 1, 3, 4, 5
"""The views that are pooled."""

_N_SPACINGS = 5
_BATCH = 256  # clusters that are judged at once, so that their features stay in the cache

Tensor = Any


def shapes() -> dict[str, tuple[int, ...]]:
    """Those of the weights."""
    found: dict[str, tuple[int, ...]] = {}
    for k in range(ROUNDS):
        n_pair = N_VIEWS + _N_SPACINGS + bool(k) * (len(POOLED) + 2)
        n_traits = N_TRAITS * (1 + bool(k)) + bool(k) * (len(POOLED) + 1)
        found |= {f"pair{k}": (n_pair, WIDTH), f"trait{k}": (n_traits, WIDTH), f"trait_bias{k}": (WIDTH,)}
        found |= {f"own{k}": (WIDTH, WIDTH), f"other{k}": (WIDTH, WIDTH), f"like{k}": (WIDTH, 8)}
        found |= {f"bias{k}": (WIDTH,), f"out{k}": (WIDTH, 2)}
    return found


@cache
def _weights() -> dict[str, Array]:
    with FILE.open("rb") as file, np.load(file) as arrays:
        return {name: arrays[name].astype(np.float32) for name in arrays}


@dataclass(frozen=True, eq=False)
class _Belief:
    """What a round knows of some clusters besides their own views: pooled views, and hidden traits."""

    pooled: list[Tensor]
    hidden: Tensor


def _unit(xp: Any, rows: Tensor) -> tuple[Tensor, Tensor]:
    norm = xp.sqrt((rows * rows).sum(-1)[:, None] + 1e-6)
    return rows / norm, norm


def _pair_features(xp: Any, some: Clusters, anchors: Clusters) -> list[Tensor]:
    gap = abs(some.bins[:, None] - anchors.bins)
    ratio = 1 + gap / (xp.minimum(some.bins[:, None], anchors.bins[None]) + 0.5)
    spacings = [1 / (1 + 50 * gap), 1 / (1 + gap * gap / 4), 1 / (1 + gap / 12), 1 / ratio]
    harmony = xp.cos(2 * np.pi * ratio)
    spacings.append(harmony * harmony * harmony / xp.sqrt(ratio))
    return [own @ other.T for own, other in zip(some.views, anchors.views)] + spacings


def plain_layer(features: Tensor, into: Tensor, by_row: Tensor, by_column: Tensor, onto: Tensor) -> Tensor:
    """`pair_layer` in operations that PyTorch can differentiate."""
    hidden = (into.T @ features + by_row[:, :, None] + by_column).clip(min=0)
    return (onto.T @ hidden).swapaxes(0, 1)


def judge(
    xp: Any, weights: Mapping[str, Tensor], some: Clusters, anchors: Clusters, known: list[_Belief] | None
) -> tuple[list[Tensor], list[_Belief]]:
    """Each round's logits (cluster, anchor) and beliefs. The anchors' beliefs are `known`, or are these."""
    fixed, traits = _pair_features(xp, some, anchors), some.traits
    layer = pair_layer if xp is np else plain_layer
    logits: list[Tensor] = []
    beliefs: list[_Belief] = []
    pooled: list[Tensor] = []
    for k in range(ROUNDS):
        beliefs.append(
            own := _Belief(pooled, xp.tanh(traits @ weights[f"trait{k}"] + weights[f"trait_bias{k}"]))
        )
        other = known[k] if known else own
        features = (
            fixed
            + [a @ b.T for a, b in zip(own.pooled, other.pooled)]
            + [xp.tanh(x / 3) for x in logits[-1:]]
        )
        biases = (
            own.hidden @ weights[f"own{k}"] + weights[f"bias{k}"],
            weights[f"other{k}"].T @ other.hidden.T,
        )
        out = layer(xp.stack(features, 1), weights[f"pair{k}"], *biases, weights[f"out{k}"])
        logits.append(out[0] + (own.hidden @ weights[f"like{k}"]) @ (other.hidden @ weights[f"like{k}"]).T)
        if k == ROUNDS - 1:
            break
        attention = xp.exp((logits[-1] + out[1]).clip(min=-12, max=12))
        mass = attention.sum(-1)[:, None]
        attention = attention / mass
        units = [_unit(xp, attention @ anchors.views[view]) for view in POOLED]
        company = 1 / (1 + xp.exp(-logits[-1].clip(min=-12, max=12)))
        pooled = [*(unit for unit, _ in units), _unit(xp, company - company.mean(-1)[:, None])[0]]
        parts = [some.traits, attention @ anchors.traits, *(2 * norm for _, norm in units)]
        traits = xp.concatenate([*parts, 3 * company.mean(-1)[:, None] - 1], -1)
    return logits, beliefs


def affinities(clusters: Clusters, anchors: Clusters) -> Array:
    """The chance (cluster, anchor) that each of `clusters` goes with each of the `anchors`."""
    known = judge(np, _weights(), anchors, anchors, None)[1]
    batches = (clusters[first : first + _BATCH] for first in range(0, len(clusters.bins), _BATCH))
    logits = np.concatenate([judge(np, _weights(), batch, anchors, known)[0][-1] for batch in batches])
    return 1 / (1 + np.exp(-logits.clip(-12, 12)))
