"""What the engines are given, and what they hand on."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sepzoo.inference.core.arrays import Array, Params, loaded, mean_power, unit_trace
from sepzoo.inference.core.known import Known
from sepzoo.inference.kernels.moments import filtered_power, scatter
from sepzoo.inference.kernels.single import Whitened
from sepzoo.specs.base import Request

if TYPE_CHECKING:
    from sepzoo.inference.geometry.arrays import Geometry
    from sepzoo.inference.geometry.paths import Paths
    from sepzoo.specs.spec import Spec


@dataclass(frozen=True, eq=False)
class Problem:
    """A recording and what is known about it.

    `samples` is (sample, channel), at unit mean power. `filters` holds a (tap, channel) array per source.
    `resources` holds the content of each file that the spec names, by path, and callables by name.
    `missing` marks the samples that were not recorded, and hold an estimate. A model that inverts the
    samples' covariances adds `loading` times their mean eigenvalue to the diagonal. It `is_noisy` if a
    background is to be kept out of the sources, and `has_movement` if they were found to move. If it
    `is_single`, point estimators may work in single precision.
    """

    samples: Array
    sample_rate: int
    n_sources: int
    geometry: Geometry | None = None
    filters: tuple[Array, ...] = ()
    resources: Mapping[str, Any] = field(default_factory=dict)
    n_independent_channels: int | None = None
    missing: Array | None = None
    loading: float = 0.0
    known: Known = field(default_factory=Known)
    is_noisy: bool = False
    has_movement: bool = False
    is_single: bool = False
    _found: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def once(self, key: Any, compute: Callable[[], Any]) -> Any:
        """The value of `compute`, a pure function of this problem, shared by the stages that ask for
        `key`.
        """
        with self._found.setdefault(("lock", key), threading.Lock()):
            if key not in self._found:
                self._found[key] = compute()
        return self._found[key]

    @property
    def is_large(self) -> bool:
        """Whether memory matters more than speed."""
        return self.samples.size > 2_000_000

    @property
    def array(self) -> Geometry:
        """The geometry, for a block whose schema says that it needs one."""
        assert self.geometry is not None
        return self.geometry

    @property
    def request(self) -> Request:
        n_samples, n_channels = self.samples.shape
        return Request(
            n_sources=self.n_sources,
            n_channels=n_channels,
            n_independent_channels=self.n_independent_channels or n_channels,
            sample_rate=self.sample_rate,
            seconds=n_samples / self.sample_rate,
            has_array=self.geometry is not None,
            has_filters=bool(self.filters),
            is_noisy=self.is_noisy,
            has_turns=self.known.turns is not None,
            has_movement=self.has_movement,
        )


def keeps_order(spec: Spec, problem: Problem) -> bool:
    """Whether the user has said which source is which, so that they are neither relabelled nor ranked."""
    return (
        bool(problem.filters)
        or problem.known.orders_sources
        or spec.spatial.orders_sources(problem.n_sources)
    )


@dataclass(frozen=True, eq=False)
class Observation:
    """A problem as one model sees it: coefficients `x` (frequency, channel, frame) at `frequencies` Hz.

    `missing` (channel, frame) is the share of each frame that was not recorded.
    `given` holds the model's variables that keep their values, and `first` those that start from theirs.
    Frames are `hop_s` seconds apart. If it `is_single`, the passes that can are made in single precision.
    """

    x: Array
    frequencies: Array
    problem: Problem
    missing: Array | None = None
    given: Params = field(default_factory=dict)
    first: Params = field(default_factory=dict)
    hop_s: float = 0.016
    is_single: bool = False

    @property
    def times(self) -> Array:
        """(frame,), in seconds."""
        return self.hop_s * np.arange(self.x.shape[2])

    @property
    def n_sources(self) -> int:
        return self.problem.n_sources

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each dim that every model has."""
        bins, channels, frames = self.x.shape
        return {
            "source": self.n_sources,
            "frequency": bins,
            "frame": frames,
            "channel": channels,
            "channel2": channels,
        }

    @cached_property
    def power(self) -> Array:
        """(frequency, frame), averaged over the channels."""
        return mean_power(self.x)

    @cached_property
    def whitened(self) -> Whitened:
        return Whitened.of(self.x)

    def filtered_power(self, filters: Array, band: int = 1) -> Array:
        """|W x|^2, (output, frequency, frame), for W (frequency, output, channel); summed by `band`."""
        if self.is_single:
            return self.whitened.filtered_power(filters, band)
        return filtered_power(self.x, filters, band)

    def at_precision(self, values: Array) -> Array:
        """Real `values` as the passes over this observation take them."""
        return values.astype(np.float32, copy=False) if self.is_single else values


@dataclass(frozen=True, eq=False)
class Guess:
    """A first idea of the separation, on the coefficients of the model that it starts.

    `masks` (source, frequency, frame) sum to one over the sources; None means no idea. Where they are
    known: `covariance` (source, frequency, channel, channel) at any scale, `azimuths_deg` (source,), and
    `delays` (source, channel) in seconds after the first microphone. With known filters, `dry` is
    (source, sample), from the recording's first sample on. `background` (frequency, frame) is the share of
    each bin that is noise, and the masks divide the rest. Sources that move have `paths`. If it `is_sharp`,
    the bins of which the masks are surest are pure enough to give covariances that need little loading.
    """

    masks: Array | None = None
    covariance: Array | None = None
    azimuths_deg: Array | None = None
    delays: Array | None = None
    dry: Array | None = None
    background: Array | None = None
    paths: Paths | None = None
    is_sharp: bool = False

    def covariances(self, data: Observation, rng: np.random.Generator) -> Array:
        """Positive definite covariances with a mean eigenvalue of one; without a guess, near the identity."""
        if self.covariance is not None:
            return loaded(unit_trace(self.covariance), 1e-3)
        if self.masks is not None and self.is_sharp:
            return loaded(unit_trace(scatter(data.x, np.square(self.masks**2))), 1e-5)
        if self.masks is not None:
            return loaded(unit_trace(scatter(data.x, self.masks)), 1e-3)
        weights = rng.random((data.n_sources, *data.power.shape)) ** 4
        return unit_trace(loaded(unit_trace(scatter(data.x, weights)), 1.0))

    def powers(self, data: Observation) -> Array:
        """Each source's share of the power, (source, frequency, frame)."""
        if self.masks is None:
            return np.broadcast_to(data.power / data.n_sources, (data.n_sources, *data.power.shape))
        return (self.masks + 1e-3) * data.power

    def select(self, sources: Sequence[int]) -> Guess:
        """What this guess says of `sources`, in that order."""
        known = {name: value for name, value in vars(self).items() if value is not None}
        known = {name: known[name] for name in known.keys() - {"background", "is_sharp"}}
        return replace(self, **{name: value[list(sources)] for name, value in known.items()})


@dataclass(frozen=True, eq=False)
class Labelled:
    """An array with named dims."""

    dims: tuple[str, ...]
    values: Array


@dataclass(eq=False)
class Fit:
    """What an engine concludes.

    `image(j)` gives source j's image as coefficients. `has_residual` says that the images leave noise out.
    `sources` holds what else is known of each source (`azimuth_deg`, `delays_s`, ...) as plain data, and
    `notes` the same for the run. `groups` holds the variables of `posterior.nc` by group; a dim named
    `source` follows the final order of the sources. `dry` is (source, sample). `expected_error()` is as in
    `Model`.
    """

    image: Callable[[int], Array]
    has_residual: bool = False
    dry: Array | None = None
    sources: list[dict[str, Any]] = field(default_factory=list)
    groups: dict[str, dict[str, Labelled]] = field(default_factory=dict)
    coords: dict[str, Array] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    expected_error: Callable[[], Array | None] = field(default=lambda: None)
