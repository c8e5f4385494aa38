"""The main job: a recording and a spec go in, separated sources come out."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sepzoo.files.audio import Audio, as_samples, channel_indices, read_audio
from sepzoo.files.filters import read_filters
from sepzoo.inference import parallel, separation
from sepzoo.inference.conditioning import Channels
from sepzoo.inference.loop import Monitor
from sepzoo.inference.problem import Problem
from sepzoo.inference.stages import Run
from sepzoo.resources import read_resources
from sepzoo.result import Result
from sepzoo.specs.base import MAX_SOURCES
from sepzoo.specs.errors import InputError
from sepzoo.specs.loader import SpecLike, load_spec
from sepzoo.specs.spec import Spec

PathLike = str | os.PathLike[str]


def separate(
    mixture: PathLike | Sequence[PathLike] | ArrayLike,
    *,
    n_sources: int | str | None = None,
    sample_rate: int | None = None,
    model: SpecLike = "default",
    array: Any = None,
    filters: Sequence[PathLike | ArrayLike] | np.ndarray | None = None,
    channels: Sequence[int] | None = None,
    seed: int = 0,
    iterations: int | None = None,
    chains: int | None = None,
    threads: int | None = None,
    settings: Mapping[str, Any] | None = None,
    monitor: Monitor | None = None,
) -> Result:
    """Separate a recording into each source's image at every microphone.

    Args:
        mixture: a multichannel file, one mono file per microphone, or samples (sample, channel).
        n_sources: how many sources there are. With `filters` it is their number.
        sample_rate: in Hz, for samples.
        model: a catalog name, the path of a spec file, or a spec.
        array: a geometry file, or positions (channel, 3) in metres.
        filters: each source's impulse responses, as an audio file or (tap, channel).
        channels: the channels to use, counting from 1.
        seed: the same seed gives the same result.
        iterations: run exactly this many iterations of the model's last stage.
        chains: how many chains a sampler runs.
        threads: by default one per core. The result does not depend on it.
        settings: changes to the spec by dotted keys, as in `{"source.n_bases": 8}`.
        monitor: is told of the progress.

    Raises:
        InputError: for input that cannot be used, naming the cause.
    """
    began = time.perf_counter()
    _require_integer("seed", seed, 0, 2**64 - 1)
    for name, value, most in (
        ("iterations", iterations, 10**7),
        ("chains", chains, 256),
        ("threads", threads, 1024),
    ):
        _require_integer(name, 1 if value is None else value, 1, most)
    spec = load_spec(model)
    audio = _read_mixture(mixture, sample_rate, channels)
    problem, warnings = _pose(audio, n_sources, array, filters)
    with parallel.threads(threads):
        survey = Channels.survey(audio.samples)
        request = replace(problem.request, n_independent_channels=max(1, len(survey.kept)))
        spec = _adjust(spec.choose(request), settings or {}, iterations, chains)
        problem = replace(problem, resources=read_resources(spec, audio.sample_rate))
        run = Run(int(seed), monitor or Monitor())
        found = separation.separate(spec, problem, survey, run, exact=iterations is not None)
    return Result.of(found, spec, audio.sample_rate, int(seed), time.perf_counter() - began, warnings)


def _require_integer(name: str, value: Any, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"The {name} must be a whole number from {least} to {most}, not {value!r}.")


def _read_mixture(mixture: Any, sample_rate: int | None, channels: Sequence[int] | None) -> Audio:
    first = mixture[0] if isinstance(mixture, list | tuple) and mixture else mixture
    if isinstance(first, str | os.PathLike):
        audio = read_audio(mixture, channels=channels)
        if sample_rate not in (None, audio.sample_rate):
            raise InputError(
                f"The file is at {audio.sample_rate} Hz, not {sample_rate}. Leave sample_rate out."
            )
        return audio
    if sample_rate is None:
        raise InputError("Samples need their rate. Pass sample_rate, as in sample_rate=16000.")
    sample_rate = int(sample_rate) if isinstance(sample_rate, float) and sample_rate % 1 == 0 else sample_rate
    _require_integer("sample rate", sample_rate, 1, 768_000)
    samples = as_samples(mixture)
    return Audio(samples[:, channel_indices(channels, samples.shape[1])], int(sample_rate))


def _pose(audio: Audio, n_sources: Any, array: Any, filters: Any) -> tuple[Problem, list[str]]:
    n_channels, warnings = audio.samples.shape[1], list(audio.warnings)
    taps: list[np.ndarray] = []
    if filters is not None and len(filters):
        taps, notes = read_filters(filters, sample_rate=audio.sample_rate, n_channels=n_channels)
        warnings += notes
        if n_sources not in (None, "auto", len(taps)):
            raise InputError(
                f"There are {len(taps)} filters for {n_sources} sources. Give one filter per source."
            )
        n_sources = len(taps)
    if n_sources in (None, "auto"):
        raise InputError("Say how many sources there are, as in --sources 2.")
    _require_integer("number of sources", n_sources, 1, MAX_SOURCES)
    geometry = None
    if array is not None:
        from sepzoo.files.geometry import read_geometry

        geometry = read_geometry(array)
        if geometry.n_channels != n_channels:
            raise InputError(
                f"The geometry has {geometry.n_channels} microphones, but the recording has {n_channels} "
                "channels. Give one position per channel, in the same order."
            )
    return Problem(audio.samples, audio.sample_rate, int(n_sources), geometry, tuple(taps)), warnings


def _adjust(spec: Spec, settings: Mapping[str, Any], iterations: int | None, chains: int | None) -> Spec:
    """`spec`, its cases dropped, with the caller's changes."""
    spec = load_spec(spec.model_copy(update={"case": ()}), settings)
    if chains not in (None, 1) and not hasattr(spec.inference, "chains"):
        raise InputError(
            f"Model '{spec.name}' has the engine '{spec.inference.engine}', which finds one estimate "
            "and runs no chains. Leave --chains out, or choose a model with a sampler."
        )
    asked = {"iterations": iterations, "chains": chains if hasattr(spec.inference, "chains") else None}
    return load_spec(
        spec, {f"inference.{key}": int(value) for key, value in asked.items() if value is not None}
    )
