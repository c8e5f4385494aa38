"""A first look at a recording, before a model is chosen: its channels, turns, noise and sources."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from sepzoo._run import memory
from sepzoo._run.known import Knowledge
from sepzoo.files.audio import AudioReader, channel_indices
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.core.turns import Turns
from sepzoo.inference.geometry.arrays import Geometry
from sepzoo.inference.movement.detection import count_moving, has_movement
from sepzoo.inference.pipeline.blockwise import Layout
from sepzoo.inference.pipeline.channels.filling import filled
from sepzoo.inference.pipeline.channels.recording import Recording
from sepzoo.inference.pipeline.conditioning import prepare
from sepzoo.inference.pipeline.counting import Count, count_sources
from sepzoo.inference.pipeline.digest import join_excerpts
from sepzoo.inference.pipeline.guidance import Guidance
from sepzoo.inference.pipeline.subspace import with_few_channels
from sepzoo.inference.pipeline.survey import Survey
from sepzoo.inference.presence.cleaning import without_background
from sepzoo.inference.presence.level import NoiseLevel
from sepzoo.specs.errors import InputError

_GUESSED_SOURCES = 3  # whose directions the network is given before they are counted
_LISTENING_RATE, _LISTENING_CHANNELS = 16_000, 8
_TRACKING_CHANNELS = 4
_N_EVEN, _EVEN_SECONDS = 32, 0.768
_LEVELS = 1e-30, 1e30  # of the peak: what the results' 32-bit floats hold with room to spare


@dataclass(eq=False)
class Samples:
    """A recording in memory, read like one on disk."""

    samples: np.ndarray
    sample_rate: int
    n_samples: int
    n_channels: int
    n_file_channels: int
    warnings: Sequence[str] = ()

    def read(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        return self.samples[start:stop]

    def pick(self, channels: Sequence[int]) -> None:
        """Keep these channels, counting from 1."""
        self.samples = np.ascontiguousarray(self.samples[:, channel_indices(channels, self.n_channels)])
        self.n_channels = len(channels)


@dataclass(frozen=True, eq=False)
class Overview:
    """As in `Plan`. `problem` has no sources until they are stated or counted."""

    recording: Recording
    layout: Layout | None
    problem: Problem
    survey: Survey
    excerpts: list[int] = field(default_factory=list)
    guidance: Guidance | None = None

    @classmethod
    def of(
        cls,
        reader: AudioReader | Samples,
        geometry: Geometry | None,
        taps: Sequence[np.ndarray],
        block_seconds: float | None,
        n_sources: int | None,
        knowledge: Knowledge,
    ) -> Self:
        shape, rate = (reader.n_samples, reader.n_channels), reader.sample_rate
        n_taps = max(map(len, taps), default=0)
        layout = Layout.of(shape, rate, n_taps, block_seconds)
        memory.require_room_for_samples(layout.begin(1) if layout else shape[0], shape[1])
        recording = Recording.of(reader.read if layout else _loaded(reader), shape, rate, geometry, n_taps)
        guidance = Guidance.stated(knowledge.activity.turns, shape[0] / rate) if knowledge.activity else None
        blank = Problem(np.empty((0, shape[1])), rate, n_sources or 0, geometry, tuple(taps))
        return cls._surveyed(recording, layout, blank, guidance, knowledge)

    @classmethod
    def _surveyed(
        cls,
        recording: Recording,
        layout: Layout | None,
        problem: Problem,
        guidance: Guidance | None,
        knowledge: Knowledge,
    ) -> Self:
        count, rate = len(guidance.turns) if guidance else problem.n_sources, problem.sample_rate
        samples, missing, excerpts = (
            layout.digest(recording, count, guidance, has_filters=bool(problem.filters))
            if layout
            else (*recording.whole(), [])
        )
        _require_level(samples)
        samples = filled(samples, missing, rate)
        survey = knowledge.presenting(recording.survey(samples, missing), rate)
        independent = max(1, len(survey.kept))
        problem = replace(problem, samples=samples, n_independent_channels=independent, missing=missing)
        return cls(recording, layout, problem, survey, excerpts, guidance)

    def with_turns_found(self, n_sources: int | None, knowledge: Knowledge) -> Self:
        """The same, unless the recording is a meeting. A digest is then made anew, of every talker."""
        guidance = Guidance.found(self.recording, self.problem.samples, self.survey, n_sources)
        if guidance and self.layout:
            return self._surveyed(self.recording, self.layout, self.problem, guidance, knowledge)
        return replace(self, guidance=guidance)

    def turns(self) -> Turns:
        """Those of `guidance`, in the time of `problem`."""
        assert self.guidance is not None
        turns, rate = self.guidance.turns, self.problem.sample_rate
        if self.layout:
            return turns.spliced([first / rate for first in self.excerpts], self.layout.excerpt / rate)
        return turns.shifted(-self.recording.cover(0, self.recording.shape[0])[0] / rate)

    def noise_level(self) -> NoiseLevel:
        return NoiseLevel.of(self._conditioned)

    @cached_property
    def _conditioned(self) -> Problem:
        return self._for_listening(self.problem)

    def _for_listening(self, problem: Problem) -> Problem:
        """The band and the few channels that are enough to count, track and hear noise."""
        survey = replace(self.survey, sample_rate=min(self.survey.sample_rate, _LISTENING_RATE))
        return with_few_channels(prepare(None, problem, survey).problem, _LISTENING_CHANNELS)

    def movement(self, n_sources: int, count: Count | None) -> tuple[bool, Count | None]:
        """Whether the sources move, and the `count`, if they were counted, with that allowed for."""
        if len(self.survey.kept) < 2 or not n_sources:
            return False, count
        problem = replace(self._evenly_sampled() if self.layout else self._conditioned, n_sources=n_sources)
        if count is None:
            return has_movement(with_few_channels(problem, _TRACKING_CHANNELS)), None
        found = count_moving(problem)
        return found is not None, count if found is None else count.moved_to(found)

    def _evenly_sampled(self) -> Problem:
        """Excerpts that give every part of a long recording its due, as a digest does not."""
        rate, n_samples = self.problem.sample_rate, self.recording.shape[0]
        length = min(round(_EVEN_SECONDS * rate), n_samples)
        firsts = np.linspace(0, n_samples - length, min(_N_EVEN, n_samples // length)).astype(int)
        samples = join_excerpts(
            np.array([self.recording.read(first, first + length) for first in firsts]), rate
        )
        return self._for_listening(replace(self.problem, samples=samples, missing=None))

    def count(self, *, is_noisy: bool) -> Count:
        survey = self.survey
        if self.guidance and self.guidance.count:
            return self.guidance.count
        if not survey.kept:
            count = Count((1.0, 0.0))
        elif len(survey.kept) == 1:
            refusal = (
                "Sources are counted by where they are, which takes two independent channels. Say how many "
                "there are, as in --sources 2."
            )
            raise InputError(" ".join([*survey.warnings, refusal]))
        else:
            problem = replace(self._conditioned, n_sources=_GUESSED_SOURCES)
            count = count_sources(without_background(problem) if is_noisy else problem)
        return count.at_least_one() if self.layout else count  # a digest may have missed the only sound


def _loaded(reader: AudioReader | Samples) -> Callable[[int, int], np.ndarray]:
    """Reads a short recording from memory."""
    _require_level(samples := reader.read())
    return lambda first, last: samples[first:last]


def _require_level(samples: np.ndarray) -> None:
    peak = np.abs(samples).max()
    if peak and not _LEVELS[0] <= peak <= _LEVELS[1]:
        raise InputError(
            f"The samples peak at {peak:.3g}, which is not a level of audio. Scale them to about 1."
        )
