"""Separating a long recording one block at a time.

The model searches once, on a digest of the whole recording. Each block is then separated behind an anchor
taken from that digest, so no block depends on another and no error is handed on. Sources that move
have no lasting place to anchor, so each of their blocks sets out from where the one before left them.
"""

import gc
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.alignment import best_orders
from sepzoo.inference.core.arrays import Array
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.core.turns import Turns
from sepzoo.inference.geometry.paths import Paths
from sepzoo.inference.movement.trellis import distances
from sepzoo.inference.pipeline import digest, separation
from sepzoo.inference.pipeline.anchors import EXCERPTS_PER_SOURCE, Anchor
from sepzoo.inference.pipeline.channels.filling import filled, recorded_mean
from sepzoo.inference.pipeline.channels.recording import Recording
from sepzoo.inference.pipeline.conditioning import offset_of, settle
from sepzoo.inference.pipeline.guidance import Guidance
from sepzoo.inference.pipeline.spans import spans_within
from sepzoo.inference.pipeline.stages import Run
from sepzoo.inference.pipeline.survey import Survey
from sepzoo.specs.spec import Spec

_BLOCK_VALUES = 1 << 21  # samples times channels
_BLOCK_SECONDS = 10.0, 30.0
_EXCERPT_SECONDS = 1.0, 1.5
_JOIN_SECONDS = 0.25
_DIGEST_SHARE = 0.7  # of a block
_DIGEST_THREADS = 2  # each holds a fit of the search, which would set the peak of the memory
_LEAST_ITERATIONS = 12
_ITERATION_SHARE = 0.2
_BLOCKS_KEY = 1 << 20  # the blocks' random streams lie apart from those of any stage


@dataclass(frozen=True)
class Layout:
    """How a recording is cut, in samples.

    Neighbouring blocks share `fade` samples, over which one gives way to the next. Each is separated with
    `margin` more at both ends. A digest is made of excerpts of length `excerpt`.
    """

    n_samples: int
    n_blocks: int
    fade: int
    margin: int
    excerpt: int

    @classmethod
    def of(cls, shape: tuple[int, int], sample_rate: int, n_taps: int, seconds: float | None) -> Self | None:
        """Blocks of at most `seconds`, or None if the recording (sample, channel) is no longer than two.

        The default length depends on the recording alone, so that results do not depend on the machine.
        """
        n_samples, n_channels = shape
        seconds = seconds or float(np.clip(_BLOCK_VALUES / (sample_rate * n_channels), *_BLOCK_SECONDS))
        fade = max(1, round(_JOIN_SECONDS * sample_rate))
        length = max(seconds * sample_rate, 8 * n_taps, 4 * fade)
        if n_samples <= 2 * length:
            return None
        excerpt = (
            length if n_taps else min(np.clip(seconds / 20, *_EXCERPT_SECONDS) * sample_rate, length / 2)
        )
        return cls(n_samples, int(-(-n_samples // length)), fade, fade + 2 * n_taps, max(1, int(excerpt)))

    def begin(self, index: int) -> int:
        """The first sample of a block, which is also how many the blocks before it finish."""
        return self.n_samples * index // self.n_blocks

    def longest(self, n_anchored: int) -> int:
        """The most samples that a model is given for a block, behind an anchor for so many sources."""
        anchor = EXCERPTS_PER_SOURCE * n_anchored * self.excerpt
        return anchor + self.begin(1) + 1 + self.fade + 4 * self.margin

    def digest(
        self, recording: Recording, n_sources: int, guidance: Guidance | None, *, has_filters: bool
    ) -> tuple[Array, Array | None, list[int]]:
        """The digest, what is missing from it, and where its excerpts begin.

        Filters need no search, and an unbroken stretch.
        """
        count = (
            1 if has_filters else max(round(_DIGEST_SHARE * self.begin(1) / self.excerpt), 4 * n_sources, 8)
        )
        rate, length = recording.sample_rate, self.excerpt
        if guidance and not has_filters:
            firsts = guidance.excerpts(self.n_samples, rate, length, count)
        else:
            firsts = digest.choose_excerpts(recording.skim, self.n_samples, rate, length, count)
        excerpts = np.array([recording.read(first, first + length) for first in firsts])
        flags = np.zeros(excerpts.shape, bool)
        for first, excerpt, lost in zip(firsts, excerpts, flags):
            if (missing := recording.missing(first, excerpt)) is not None:
                lost[:] = missing
        missing = np.concatenate(flags) if flags.any() else None
        if missing is not None:
            excerpts = np.where(flags, recorded_mean(excerpts.reshape(missing.shape), missing), excerpts)
        return digest.join_excerpts(excerpts, rate), missing, firsts


@dataclass(frozen=True, eq=False)
class Block:
    """One block's `tracks` (sample, channel), faded where it meets its neighbours.

    `agreement` (source,) is the correlation of each source with the anchor's. `active_s` holds each source's
    spans of activity in the recording's time, where the model gives them. `heard` marks the samples outside
    gaps, if there are any. `paths` are in the recording's time too.
    """

    tracks: list[Array]
    agreement: Array
    iterations: int
    active_s: list[list[list[float]]]
    heard: Array | None = None
    paths: Paths | None = None


class Blockwise:
    """The blocks of a recording whose digest is `problem`.

    `overview` is the digest's separation in the model's order of the sources, which the blocks share.
    Their tracks are the images, then any residual, then any dry sources.
    """

    def __init__(
        self, spec: Spec, problem: Problem, survey: Survey, layout: Layout, run: Run, *, exact: bool = False
    ) -> None:
        self.spec, self.problem, self.survey, self.layout = spec, problem, survey, layout
        self.run, self.exact = run, exact
        with parallel.threads(min(parallel.team_size(), _DIGEST_THREADS)):
            found = separation.separate(spec, problem, survey, run, exact=exact)
        found = found.reordered(np.argsort(found.labels))
        self.overview = found.as_output(spec, problem)
        is_anchored = not (problem.filters or spec.spatial.moves)
        self.anchor = (
            Anchor.pick(problem, found.images, found.sources, layout.excerpt) if is_anchored else None
        )
        self.dry_shortfall = 0 if found.dry is None else len(problem.samples) - found.dry.shape[1]

    def block(
        self, index: int, recording: Recording, turns: Turns | None = None, before: Array | None = None
    ) -> Block:
        """The block's bounds are on each channel's own clock, and its fit covers them all.

        `turns` are those of the whole recording, if the model keeps to any. Moving sources were last at the
        delays `before` (source, channel).
        """
        gc.collect()  # what was found of the last problem refers back to it, and would long outlive its block
        layout = self.layout
        first, last = layout.begin(index), min(layout.begin(index + 1) + layout.fade, layout.n_samples)
        (begin, end), (earliest, latest) = recording.cover(first, last), recording.cover(0, layout.n_samples)
        start, stop = max(begin - layout.margin, earliest), min(end + layout.margin, latest)
        samples = recording.read(start, stop)
        if not samples.any():
            tracks = [np.zeros((last - first, track.shape[1])) for track in self._tracks(self.overview)]
            if self.overview.residual is not None:
                tracks[self.problem.n_sources] += recording.source(first, last)
            return Block(tracks, np.ones(self.problem.n_sources), 0, [[] for _ in self.overview.sources])
        problem, lead = self._problem(samples, recording.missing(start, samples), begin - start, stop - end)
        if turns is not None:
            turns = turns.within(*np.divide([start, stop, start - lead], self.problem.sample_rate))
            turns = turns.joined(self.anchor.turns) if self.anchor and self.anchor.turns else turns
            problem = replace(problem, known=replace(problem.known, turns=turns))
        if self.spec.spatial.moves:
            problem = replace(problem, known=replace(problem.known, delays=self._origins(before)))
        found = separation.separate(
            self.spec if self.exact or self.anchor is None else _refining(self.spec),
            problem,
            self.survey,
            self.run.branch(_BLOCKS_KEY + index),
            exact=self.exact,
            anchor=self.anchor,
        )
        agreement = np.ones(self.problem.n_sources)
        if self.anchor:
            order, agreement = self.anchor.match(found.images)
            found = found.reordered(order)
        elif self.spec.spatial.moves:
            found = _continuing(found, problem.known.delays)
        has_residual = self.overview.residual is not None
        residual = settle(found.images, problem.samples, has_residual=has_residual, missing=problem.missing)
        found = replace(found, residual=residual).as_output(self.spec, problem)
        kept = slice(lead + first - start, lead + last - start)
        tracks = [track[kept] for track in self._tracks(found)]
        if not recording.is_intact:
            own = self._tracks(replace(found.on_own_clocks(recording, start - lead, first, last), dry=None))
            tracks[: len(own)] = own
        rise, fall = layout.fade * (index > 0), layout.fade * (index + 1 < layout.n_blocks)
        tracks = [digest.faded(track, rise, fall) for track in tracks]
        bounds = np.array([start - lead, first, layout.begin(index + 1)]) / self.problem.sample_rate
        active = [spans_within(source.get("active_s", []), *bounds) for source in found.sources]
        paths = Paths.of(found.sources) if self.spec.spatial.moves else None
        paths = paths and paths.within(*bounds)
        return Block(
            tracks, agreement, found.notes["iterations"], active, recording.heard(first, last), paths
        )

    def _origins(self, before: Array | None) -> Array | None:
        """The first block sets out from any stated directions, and else from where the digest begins."""
        if before is not None or self.problem.known.directions is not None:
            return before
        paths = Paths.of(self.overview.sources)
        return paths.delays[:, 0] if paths else None

    def _problem(self, samples: Array, missing: Array | None, before: int, after: int) -> tuple[Problem, int]:
        """What the model is given for a block, and how much of that precedes the block's margin."""
        if missing is not None:
            samples = np.where(missing, recorded_mean(samples, missing), samples)
        padded, lead = self._padded(samples, before, after)
        flags = np.zeros(padded.shape, bool)
        flags[lead : lead + len(samples)] = False if missing is None else missing
        if self.anchor and self.anchor.missing is not None:
            flags[:lead] = self.anchor.missing
        missing = flags if flags.any() else None
        padded = filled(padded, missing, self.problem.sample_rate)
        return replace(self.problem, samples=padded, missing=missing), lead

    def _padded(self, samples: Array, before: int, after: int) -> tuple[Array, int]:
        """The block behind its anchor, and how much precedes its margin.

        The margins fade to nothing, which spares a model of exact convolution the edges of the cut.
        """
        offset = offset_of(samples)
        body = digest.faded(samples - offset, before, after) + offset
        body[before : len(body) - after] = samples[before : len(body) - after]
        rest = np.broadcast_to(offset, (self.layout.margin, len(offset)))
        if self.anchor is None:
            return np.concatenate([rest[:before], body, rest[:after]]), before
        return np.concatenate([self.anchor.samples + offset, body]), len(self.anchor.samples)

    def _tracks(self, found: separation.Separation) -> list[Array]:
        tracks = [*found.images] if found.residual is None else [*found.images, found.residual]
        if found.dry is not None:
            tracks += [np.pad(dry, (0, self.dry_shortfall))[:, None] for dry in found.dry]
        return tracks


def _continuing(found: separation.Separation, before: Array | None) -> separation.Separation:
    """`found` in the order in which its paths begin nearest to the delays `before`."""
    paths = Paths.of(found.sources)
    if paths is None or before is None or paths.delays[:, 0].shape != before.shape:
        return found.reordered(np.argsort(found.labels))
    return found.reordered(best_orders(-np.sqrt(distances(before, paths.delays[:, 0]))[None])[0])


def _refining(spec: Spec) -> Spec:
    """`spec` for a fit that starts near its answer. A sampler keeps its iterations: they are its draws."""
    full = spec.inference.iterations
    if spec.inference.samples or full <= _LEAST_ITERATIONS:
        return spec
    inference = spec.inference.model_copy(
        update={"iterations": max(_LEAST_ITERATIONS, round(_ITERATION_SHARE * full))}
    )
    return spec.model_copy(update={"inference": inference})
