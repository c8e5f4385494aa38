"""A recording's statistics against those of its replicates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Statistic:
    """A curve over the points `along`. `replicated` is (draw, point); `observed` has those rows or one."""

    along: np.ndarray
    observed: np.ndarray
    replicated: np.ndarray

    @property
    def distance(self) -> float:
        """The mean absolute difference between the recording's curve and the replicates' median."""
        return float(np.mean(np.abs(np.median(self.observed, axis=0) - np.median(self.replicated, axis=0))))


def plot_statistic(statistic: Statistic, ax: Axes) -> Axes:
    """Draw the recording's curve, and the median and the central 90% of the replicates'."""
    low, middle, high = np.quantile(statistic.replicated, [0.05, 0.5, 0.95], axis=0)
    ax.fill_between(
        statistic.along, low, high, color="C0", alpha=0.35, linewidth=0, label="90% of replicates"
    )
    ax.plot(statistic.along, middle, color="C0", linewidth=1, label="their median")
    ax.plot(statistic.along, np.median(statistic.observed, axis=0), "k", linewidth=1, label="recording")
    return ax


def plot_tails(tails: Statistic, ax: Axes) -> Axes:
    """Draw the shares of bins above each whitened power, as far as there are any."""
    shares = np.vstack([tails.observed, tails.replicated])
    plot_statistic(tails, ax).set(xscale="log", yscale="log", xlabel="Whitened power")
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    if shares.any():
        last = min(np.flatnonzero(shares.any(axis=0))[-1] + 1, len(tails.along) - 1)
        ax.set(xlim=tails.along[[0, last]], ylim=(shares[shares > 0].min() / 2, 1.5))
    ax.set_ylabel("Share of bins above it")
    return ax


def plot_predictive(
    title: str, spectrum: Statistic, level: Statistic, tails: Statistic | None, coherence: Statistic | None
) -> Figure:
    """A panel for each statistic that is given."""
    from matplotlib.figure import Figure

    count = 2 + bool(tails) + bool(coherence)
    rows, columns = (2, 2) if count == 4 else (1, count)
    figure = Figure(figsize=(9, 0.8 + 2.3 * rows), layout="constrained")
    axes = iter(figure.subplots(rows, columns).flat)
    plot_statistic(spectrum, next(axes)).set(xlabel="Frequency (Hz)", ylabel="Spectrum (dB)")
    plot_statistic(level, next(axes)).set(xlabel="Frame", ylabel="Level (dB)")
    if tails:
        plot_tails(tails, next(axes))
    if coherence:
        plot_statistic(coherence, next(axes)).set(xlabel="Frequency (Hz)", ylabel="Coherence", ylim=(0, 1.02))
    figure.suptitle(title, parse_math=False)
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    return figure
