"""A request to separate: its options, and the plan that follows from them and the recording."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from sepzoo._run import allocator, memory
from sepzoo._run.activity import Activity, recording_name, require_usable_activity
from sepzoo._run.engines import build_engine
from sepzoo._run.known import Knowledge, require_usable
from sepzoo._run.overview import Overview, Samples
from sepzoo._run.resources import read_resources
from sepzoo.files.audio import MAX_SAMPLE_RATE, AudioReader, as_samples, channel_indices, open_audio
from sepzoo.files.filters import read_filters
from sepzoo.inference.core import parallel
from sepzoo.inference.core.known import Known
from sepzoo.inference.core.loop import Monitor
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.core.turns import Turns
from sepzoo.inference.diarisation.outputs import ReadOutputs, find_turns
from sepzoo.inference.pipeline import separation
from sepzoo.inference.pipeline.blockwise import Layout
from sepzoo.inference.pipeline.channels.recording import Recording
from sepzoo.inference.pipeline.counting import Count
from sepzoo.inference.pipeline.sampling import (
    BUDGET_SECONDS,
    SamplingPlan,
    require_goal,
    require_trustable,
    why_not_continued,
)
from sepzoo.inference.pipeline.stages import Run
from sepzoo.inference.pipeline.survey import Survey
from sepzoo.result import Result
from sepzoo.specs.base import MAX_SOURCES
from sepzoo.specs.errors import InputError
from sepzoo.specs.loader import SpecLike, load_base, load_spec
from sepzoo.specs.noise import noise_notice, noise_warnings, with_background
from sepzoo.specs.spec import Spec

_MOVEMENT = "The sources seem to move, and this model holds them in one place. Try --model moving."


@dataclass(frozen=True, eq=False)
class Job:
    """The arguments of `sepzoo.separate`."""

    mixture: Any
    n_sources: int | str | None = None
    sample_rate: int | None = None
    model: SpecLike = "default"
    array: Any = None
    filters: Any = None
    network: Callable[[np.ndarray], np.ndarray] | None = None
    channels: Sequence[int] | None = None
    seed: int = 0
    iterations: int | None = None
    chains: int | None = None
    threads: int | None = None
    block_seconds: float | None = None
    settings: Mapping[str, Any] | None = None
    directions: Any = None
    init: Any = None
    given: Mapping[str, Any] | None = None
    noise: bool = False
    activity: Any = None
    recording: str | None = None
    segments: bool = False
    until: str | None = None
    budget_seconds: float | None = None
    precision: str | None = None
    intervals: bool = False

    def __post_init__(self) -> None:
        require_integer("seed", self.seed, 0, 2**64 - 1)
        for name, most in (("iterations", 10**7), ("chains", 256), ("threads", 1024)):
            if (value := vars(self)[name]) is not None:
                require_integer(name, value, 1, most)
        if self.n_sources not in (None, "auto"):
            require_integer("number of sources", self.n_sources, 1, MAX_SOURCES)
        block = self.block_seconds
        if block is not None and not (isinstance(block, Real) and float(block) >= 1):
            raise InputError(f"A block must last at least 1 second, not {block!r}.")
        if self.network is not None and not callable(self.network):
            raise InputError("network must be a function. To use an ONNX file, name it in the spec.")
        for name in ("noise", "intervals"):
            if not isinstance(value := vars(self)[name], bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {value!r}.")
        if self.precision not in (None, "single", "double"):
            raise InputError(f"The precision is single or double, not {self.precision!r}.")
        require_goal(self.until, self.budget_seconds)
        require_usable(self.directions, self.init, self.given)
        require_usable_activity(self.activity, self.recording, self.init)

    def read_activity(self) -> Activity | None:
        return Activity.read(self.activity, self.mixture, self.recording)

    @contextmanager
    def open(self) -> Iterator["Plan"]:
        """Read and check everything but fit nothing. Within, the kernels have their threads."""
        began, spec = time.perf_counter(), load_base(self.model, self.settings)
        with self._reader() as reader:
            with parallel.threads(self.threads):
                plan = self._plan(spec, reader, began)
            n_threads = memory.threads_that_fit(plan.spec, plan.largest_request, self.threads)
            with parallel.threads(n_threads):
                yield plan

    def _plan(self, spec: Spec, reader: AudioReader | Samples, began: float) -> "Plan":
        geometry, mapped = self._geometry(reader)
        rate, warnings = reader.sample_rate, [*reader.warnings, *mapped]
        taps: list[np.ndarray] = []
        if self.filters is not None and (isinstance(self.filters, os.PathLike) or len(self.filters)):
            taps, notes = read_filters(self.filters, sample_rate=rate, n_channels=reader.n_channels)
            warnings += notes
        seconds, activity = reader.n_samples / rate, self.read_activity()
        activity = activity and activity.fitted_to(seconds)
        warnings += activity.warnings if activity else ()
        knowledge = Knowledge.read(self.directions, self.init, self.given, activity)
        knowledge.require_suited(has_array=self.array is not None, has_filters=bool(taps))
        n_sources = knowledge.count(self._stated_count(spec, len(taps)))
        seen = Overview.of(reader, geometry, taps, self.block_seconds, n_sources, knowledge)
        if seen.layout or seen.problem.is_large:
            allocator.favour_memory()
        seen = replace(seen, problem=replace(seen.problem, is_noisy=bool(self.noise)))
        diarises = self._diarises(spec.choose(seen.problem.request))
        if knowledge.is_blind and not taps and (n_sources is None or seen.layout or diarises):
            seen = seen.with_turns_found(n_sources, knowledge)
        guidance = seen.guidance if activity or diarises else None
        turns = seen.turns() if guidance else None
        problem, survey, count = replace(seen.problem, known=Known(turns=turns)), seen.survey, None
        warnings += seen.recording.warnings()
        listens = any(case.when.noise for case in spec.case) and not (self.noise or taps) and survey.kept
        if listens and (level := seen.noise_level()).chance > 0.5:
            is_free = self.n_sources in (None, "auto")
            problem = replace(problem, is_noisy=is_free)
            warnings.append(noise_notice(level.snr_db, is_kept_out=is_free))
        if n_sources is None:
            count = seen.count(is_noisy=problem.is_noisy)
            problem = replace(problem, n_sources=count.n_sources)
        if not taps and any(case.when.movement is not None for case in spec.case):
            moves, count = seen.movement(problem.n_sources, count)
            if moves and not activity:  # found turns are those of places, and not of sources
                guidance = turns = None
            moves |= spec.spatial.moves and seen.layout is not None  # a digest may miss it
            number = count.n_sources if count else problem.n_sources
            problem = replace(problem, n_sources=number, has_movement=moves, known=Known(turns=turns))
        warnings += count.warnings() if count else []
        spec = spec.choose(problem.request)
        warnings += [_MOVEMENT] * (problem.has_movement and not spec.spatial.moves)
        spec = self._adjust(with_background(spec) if problem.is_noisy else spec)
        spec = load_spec(spec, {"pipeline.intervals": True}) if self.intervals else spec
        problem = replace(problem, is_noisy=problem.is_noisy or spec.background is not None)
        warnings += noise_warnings(spec, problem.request) if self.noise else []
        if self.until:
            require_trustable(spec, in_blocks=seen.layout is not None)
            if not (self.given or turns):
                spec = load_spec(spec, spec.inference.for_long_runs(spec))
        if self.precision == "single" and spec.inference.samples:
            raise InputError("A sampler accepts its moves in double precision. Leave --precision out.")
        is_single = self.precision != "double" and not spec.inference.samples
        problem = replace(problem, resources=self._resources(spec, rate), is_single=is_single)
        known = knowledge.known(spec, problem, survey, in_blocks=seen.layout is not None)
        if activity and spec.inference.runs_on_graph:
            raise InputError("The engine 'nuts' cannot keep to turns. Set inference.engine=gibbs.")
        problem = replace(problem, known=replace(known, turns=turns))
        return Plan(
            self,
            spec,
            problem,
            survey,
            reader,
            seen.recording,
            seen.layout,
            seen.excerpts,
            warnings,
            began,
            count,
            knowledge,
            guidance.turns if guidance else None,
        )

    def _diarises(self, spec: Spec) -> bool:
        """The caller's changes may suit only a case that is chosen later, and are judged then."""
        with suppress(InputError):
            spec = self._adjust(spec)
        return spec.pipeline.diarise

    @contextmanager
    def _reader(self) -> Iterator[AudioReader | Samples]:
        mixture, rate = self.mixture, self.sample_rate
        first = mixture[0] if isinstance(mixture, list | tuple) and mixture else mixture
        if isinstance(first, str | os.PathLike):
            with open_audio(mixture, channels=self.channels) as reader:
                if rate not in (None, reader.sample_rate):
                    raise InputError(
                        f"The file is at {reader.sample_rate} Hz, not {rate}. Leave sample_rate out."
                    )
                yield reader
            return
        if rate is None:
            raise InputError("Samples need their rate. Pass sample_rate, as in sample_rate=16000.")
        require_integer(
            "sample rate",
            int(rate) if isinstance(rate, float) and rate % 1 == 0 else rate,
            1,
            MAX_SAMPLE_RATE,
        )
        samples = as_samples(mixture)
        n_samples, n_given = samples.shape
        if self.channels is not None:
            samples = np.ascontiguousarray(samples[:, channel_indices(self.channels, n_given)])
        yield Samples(samples, int(rate), n_samples, samples.shape[1], n_given)

    def _stated_count(self, spec: Spec, n_filters: int) -> int | None:
        """The number of sources, if the caller, the filters or the spec give it."""
        count = None if self.n_sources in (None, "auto") else int(self.n_sources or 0)
        if n_filters and count not in (None, n_filters):
            raise InputError(
                f"There are {n_filters} filters for {count} sources. Give one filter per source."
            )
        if n_filters > MAX_SOURCES:
            raise InputError(f"{n_filters} filters are more than the limit of {MAX_SOURCES} sources.")
        return n_filters or count or (spec if spec.case else self._adjust(spec)).n_sources

    def _geometry(self, reader: AudioReader | Samples) -> tuple[Any, list[str]]:
        """The geometry of the channels in use, and a warning if it has picked them in `reader`."""
        if self.array is None:
            return None, []
        from sepzoo.files.geometry import match_channels, read_geometry

        geometry, picked = match_channels(read_geometry(self.array), self.channels, reader.n_file_channels)
        if picked is None:
            return geometry, []
        reader.pick(picked)
        numbers = ", ".join(map(str, picked))
        return geometry, [f"The array file's map picks the channels {numbers}, so the output has only those."]

    def _adjust(self, spec: Spec) -> Spec:
        """`spec`, its cases dropped, with the caller's changes."""
        spec = load_spec(spec.model_copy(update={"case": ()}), self.settings)
        has_chains = spec.inference.samples
        if self.chains not in (None, 1) and not has_chains:
            raise InputError(
                f"Model '{spec.name}' has the engine '{spec.inference.engine}', which finds one estimate "
                "and runs no chains. Leave --chains out, or choose a model with a sampler."
            )
        asked = {"iterations": self.iterations, "chains": self.chains if has_chains else None}
        return load_spec(
            spec, {f"inference.{key}": int(value) for key, value in asked.items() if value is not None}
        )

    def _resources(self, spec: Spec, sample_rate: int) -> dict[str, Any]:
        if self.network is None:
            return read_resources(spec, sample_rate)
        if "network" not in spec.needs:
            raise InputError(f"Model '{spec.name}' takes no network. Leave it out, or choose one that does.")
        return read_resources(spec, sample_rate) | {"network": self.network}


@dataclass(frozen=True, eq=False)
class Plan:
    """The model that will run, and what it will run on.

    `problem` holds the `recording` on its common clock. If that is long, `layout` says how it is cut, and
    `problem` holds a digest, whose excerpts begin at the samples `excerpts`. `turns` are those of the whole
    recording, if the model keeps to any.
    """

    job: Job
    spec: Spec
    problem: Problem
    survey: Survey
    reader: AudioReader | Samples
    recording: Recording
    layout: Layout | None
    excerpts: list[int]
    warnings: list[str]
    began: float
    count: Count | None = None
    knowledge: Knowledge = field(default_factory=Knowledge)
    turns: Turns | None = None

    @property
    def exact(self) -> bool:
        return self.job.iterations is not None

    @property
    def largest_request(self) -> memory.Size:
        """The most that the model is given at once."""
        problem, layout = self.problem, self.layout
        n_samples, n_channels = problem.samples.shape
        if layout:
            longest = layout.longest(0 if problem.filters else problem.n_sources)
            n_samples = max(n_samples, longest + self.recording.overhang)
        rate = problem.sample_rate if problem.filters or problem.resources else self.survey.sample_rate
        return memory.Size(problem.request, n_samples, n_channels, rate)

    @cached_property
    def sampling(self) -> SamplingPlan | None:
        """How far the chains go, if they can be made longer."""
        if why_not_continued(self.spec, in_blocks=self.layout is not None):
            return None
        deadline = self.began + (self.job.budget_seconds or BUDGET_SECONDS) if self.job.until else None
        return SamplingPlan(self.spec, deadline, grows=deadline is not None)

    def run(self, monitor: Monitor | None) -> Run:
        return Run(
            int(self.job.seed), monitor or Monitor(), build_engine=build_engine, sampling=self.sampling
        )

    def separate(self, monitor: Monitor | None = None) -> Result:
        """Separate `problem` in one piece."""
        found = separation.separate(self.spec, self.problem, self.survey, self.run(monitor), exact=self.exact)
        found = found.as_output(self.spec, self.problem).as_recorded(self.recording)
        outputs = [*found.images] if found.residual is None else [*found.images, found.residual]
        return self.result(found, lambda a, b: np.array([part[a:b, self.channel] for part in outputs]).T)

    @property
    def channel(self) -> int:
        """The first that carries sound, counted from 0."""
        return self.survey.kept[0] if self.survey.kept else 0

    def _with_turns(self, sources: list[dict[str, Any]], read: ReadOutputs) -> list[dict[str, Any]]:
        """Turns that the user gave stay as they are."""
        if activity := self.knowledge.activity:
            turns = activity.turns
            sources = [{"name": name} | source for name, source in zip(turns.names or (), sources)]
        elif sources:
            turns = find_turns(read, self.reader.n_samples, len(sources), self.reader.sample_rate)
        return [source | {"turns_s": turns.spans[j].round(3).tolist()} for j, source in enumerate(sources)]

    def result(self, found: separation.Separation, read: ReadOutputs) -> Result:
        """The result of `found`, whose whole audio `read` gives at `channel`."""
        found, activity = (
            replace(found, sources=self._with_turns(found.sources, read)),
            self.knowledge.activity,
        )
        seconds = time.perf_counter() - self.began
        notes = found.notes | self.recording.notes() | self.knowledge.notes()
        notes["recording"] = (
            activity.recording if activity else recording_name(self.job.mixture, self.job.recording)
        )
        if (geometry := self.problem.geometry) and geometry.measured_directions is None:
            notes["positions_m"] = np.asarray(geometry.positions).tolist()
        if self.turns is not None:
            notes["keeps_to_turns"] = True
        if {"training", "network"} & {*self.spec.needs} and len(found.labels):
            notes["labels"] = (found.labels + 1).tolist()
        astray = self.knowledge.warnings(found.sources, self.problem)
        found = replace(found, notes=notes, warnings=found.warnings + astray)
        if self.count:
            found = replace(found, notes=found.notes | {"count": self.count.to_dict()})
        return Result.of(
            found, self.spec, self.problem.sample_rate, int(self.job.seed), seconds, self.warnings
        )


def require_integer(name: str, value: Any, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"The {name} must be a whole number from {least} to {most}, not {value!r}.")
