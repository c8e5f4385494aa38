"""Separation as the sound arrives."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sepzoo._run.job import require_integer
from sepzoo._run.known import read_directions
from sepzoo.files.audio import MAX_SAMPLE_RATE
from sepzoo.files.samples import MAX_CHANNELS, require_finite, scaled
from sepzoo.inference.core import parallel
from sepzoo.inference.core.known import Known
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.geometry.paths import Paths
from sepzoo.inference.live.separator import LiveSeparator
from sepzoo.inference.pipeline.averaging import SpatialConsistency
from sepzoo.result import Result, load_result
from sepzoo.specs.base import MAX_SOURCES
from sepzoo.specs.errors import InputError
from sepzoo.specs.loader import SpecLike, load_spec

_REHEARSAL_S = 5.0
_LOUDEST = 1e30  # what the output's 32-bit floats hold with room to spare


class Stream:
    """Separates sound that arrives in pieces, and never looks ahead by more than `latency_s`.

    The output is the same however the input is cut. Its sample n belongs to the input's sample n.

    Args:
        n_sources: how many sources there are. It may be left out beside `directions` or `init`.
        n_channels: how many microphones there are.
        sample_rate: in Hz.
        model: a catalog name, the path of a spec file, or a spec. Its engine must be `online`.
        settings: changes to the spec by dotted keys, as in `{"transform.window_ms": 32}`.
        array: a geometry file, or positions (channel, 3) in metres.
        directions: roughly where each source begins, in degrees. It needs `array`, and gives their order.
        init: an earlier result of the same microphones, or its folder. The stream learns from its last
            seconds, and keeps its order of the sources.
        seed: the same seed gives the same output.

    Raises:
        InputError: for input that cannot be used, naming the cause.
    """

    def __init__(
        self,
        n_sources: int | None = None,
        n_channels: int | None = None,
        sample_rate: int | None = None,
        *,
        model: SpecLike = "live",
        settings: Mapping[str, Any] | None = None,
        array: Any = None,
        directions: Sequence[float | Sequence[float]] | np.ndarray | None = None,
        init: str | os.PathLike[str] | Result | None = None,
        seed: int = 0,
    ) -> None:
        earlier = init if init is None or isinstance(init, Result) else load_result(init)
        known = Known(read_directions(directions))
        counts = {
            len(item) for item in (known.directions, earlier.sources if earlier else None) if item is not None
        }
        n_sources = min(counts, default=None) if n_sources is None else n_sources
        require_integer("number of sources", n_sources, 1, MAX_SOURCES)
        require_integer("number of channels", n_channels, 1, MAX_CHANNELS)
        require_integer("sample rate", sample_rate, 1000, MAX_SAMPLE_RATE)
        require_integer("seed", seed, 0, 2**64 - 1)
        assert n_sources and n_channels and sample_rate
        if others := counts - {n_sources}:
            raise InputError(
                f"The directions or the earlier result have {others.pop()} sources, not {n_sources}."
            )
        if known.directions is not None and array is None:
            raise InputError("Directions need the microphone positions. Pass them with --array.")
        problem = Problem(np.empty((0, n_channels)), sample_rate, n_sources, _geometry(array, n_channels))
        request = replace(problem.request, seconds=3600.0)
        self.spec = load_spec(load_spec(model).choose(request), settings)
        if not self.spec.inference.is_causal:
            raise InputError(
                f"Model '{self.spec.name}' has the engine '{self.spec.inference.engine}', which needs the "
                "whole recording. Use the model live, or set inference.engine=online."
            )
        self.spec.require(request)
        self.n_sources, self.n_channels, self.sample_rate, self._n_heard = (
            n_sources,
            n_channels,
            sample_rate,
            0,
        )
        with parallel.threads(1):
            lesson = None if earlier is None else _last_seconds(earlier, problem)
            problem = replace(problem, known=replace(known, delays=lesson and lesson[2]))
            self._separator = LiveSeparator(self.spec, problem, np.random.default_rng(seed))
            if lesson:
                self._separator.rehearse(*lesson[:2])

    @property
    def latency_s(self) -> float:
        """The longest that a sample waits for later ones, which is the model's window."""
        return self._separator.latency / self.sample_rate

    def process(self, samples: ArrayLike) -> np.ndarray:
        """Take in (sample, channel) of any length. Returns what is finished, (source, sample) at channel 1.

        Integers are scaled by their type. A piece that is refused leaves the stream as it was.
        """
        values: np.ndarray = np.zeros(0, object)
        with suppress(ValueError, TypeError):
            values = np.asarray(samples)
        if values.ndim == 1 and (self.n_channels == 1 or not values.size):
            values = values.reshape(-1, self.n_channels)
        if values.dtype.kind not in "fiu" or values.shape[1:] != (self.n_channels,):
            raise InputError(
                f"A piece must hold real numbers as (sample, {self.n_channels}), not {values.dtype} values "
                f"of shape {values.shape}."
            )
        values = np.asarray(scaled(values) if values.size else values, np.float64)
        require_finite(values, "The stream", self._n_heard)
        if (peak := np.abs(values).max(initial=0)) > _LOUDEST:
            raise InputError(f"The samples peak at {peak:.3g}, which is not a level of audio. Is it float32?")
        self._n_heard += len(values)
        return self._separator.process(values)

    def flush(self) -> np.ndarray:
        """The rest, so that the output is as long as the input. The stream may then go on."""
        return self._separator.flush()

    def __repr__(self) -> str:
        return f"<Stream of {self.spec.name}: {self.n_sources} sources, {self.n_channels} channels>"


def _geometry(array: Any, n_channels: int) -> Any:
    if array is None:
        return None
    from sepzoo.files.geometry import read_geometry

    geometry = read_geometry(array)
    if geometry.n_channels != n_channels:
        raise InputError(f"The geometry has {geometry.n_channels} microphones, and the stream {n_channels}.")
    return geometry


def _last_seconds(earlier: Result, problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The end of an earlier mixture, its sources at channel 1, and their delays as that stretch begins."""
    rate, (_, length, size) = problem.sample_rate, earlier.images.shape
    if (earlier.sample_rate, size) != (rate, problem.samples.shape[1]):
        raise InputError(
            f"The earlier result has {size} channels at {earlier.sample_rate} Hz, and the stream has "
            f"{problem.samples.shape[1]} at {rate} Hz."
        )
    first = max(length - round(_REHEARSAL_S * rate), 0)
    images = np.array(earlier.images[:, first:], np.float64)
    mixture = images.sum(axis=0) + (0 if earlier.residual is None else earlier.residual[first:])
    sources = earlier.sources
    if any(len(source.get("delays_s") or ()) != size for source in sources):
        level = mixture.std() or 1
        sources = SpatialConsistency(replace(problem, samples=mixture / level)).describe(images / level)
    paths = Paths.of(sources)
    delays = paths.at(np.array([first / rate]))[:, 0] if paths else [source["delays_s"] for source in sources]
    return mixture, images[..., 0], np.array(delays)
