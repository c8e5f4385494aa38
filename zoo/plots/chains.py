"""Traces, rank histograms and directions of Markov chains. Draws are (chain, draw), by label."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Draws = Mapping[str, np.ndarray]


def _figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def _panels(figure: Figure, draws: Draws, columns: int) -> Iterator[tuple[Any, np.ndarray]]:
    for place, (label, values) in enumerate(draws.items(), 1):
        ax = figure.add_subplot(-(-len(draws) // columns), columns, place)
        ax.set_title(label, loc="left", fontsize="medium", parse_math=False)
        yield ax, values


def _grid(draws: Draws) -> tuple[Figure, int]:
    columns = min(len(draws), 3)
    return _figure(3 + 3 * columns, 0.6 + 2 * -(-len(draws) // columns)), columns


def _legend(figure: Figure, chains: int) -> None:
    if 1 < chains <= 10:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=chains)


def plot_traces(draws: Draws) -> Figure:
    """Each quantity against the draw, a line per chain. Chains that have mixed overlap and do not drift."""
    figure, columns = _grid(draws)
    for ax, values in _panels(figure, draws, columns):
        for chain, series in enumerate(values):
            ax.plot(series, linewidth=1, label=f"chain {chain}")
    figure.supxlabel("Draw")
    _legend(figure, len(values))
    return figure


def plot_ranks(draws: Draws) -> Figure:
    """Where each chain's draws rank among those of all. Chains that have mixed follow the dashed line."""
    from scipy.stats import rankdata

    figure, columns = _grid(draws)
    for ax, values in _panels(figure, draws, columns):
        edges = np.linspace(0, 1, np.clip(values.shape[1] // 5, 2, 20) + 1)
        ranks = (rankdata(values).reshape(values.shape) - 0.5) / values.size
        for chain, series in enumerate(ranks):
            ax.hist(series, edges, density=True, histtype="step", linewidth=1.5, label=f"chain {chain}")
        ax.axhline(1, color="grey", linestyle="--", linewidth=1)
    figure.supxlabel("Rank among all draws, as a share")
    _legend(figure, len(values))
    return figure


def plot_directions(azimuths_deg: np.ndarray) -> Figure:
    """Draws (chain, draw, source) on the circle: a ring per chain, whose draws run outwards."""
    chains, draws, sources = azimuths_deg.shape
    figure = _figure(6, 5)
    ax = figure.add_subplot(projection="polar")
    radius = 2 + np.arange(chains)[:, None] + np.linspace(-0.35, 0.35, draws)
    for j in range(sources):
        ax.scatter(np.radians(azimuths_deg[..., j]), radius, s=10, label=f"source {j + 1}")
    ax.set(ylim=(0, chains + 1.6), title="Azimuth of every draw")
    ax.set_yticks(2 + np.arange(chains), [f"chain {chain}" if chains <= 6 else "" for chain in range(chains)])
    figure.legend(loc="outside right upper")
    return figure
