"""From a recording as it came to ordered source images."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sepzoo.inference.calibration.intervals import Doubts, with_intervals, with_share
from sepzoo.inference.calibration.uncertainty import Overlap, failure_warnings, with_predictions
from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import TINY, Array
from sepzoo.inference.core.problem import Fit, Labelled, Problem, keeps_order
from sepzoo.inference.pipeline.anchors import Anchor
from sepzoo.inference.pipeline.beamforming import beamformed
from sepzoo.inference.pipeline.channels.completion import completed
from sepzoo.inference.pipeline.channels.recording import Recording
from sepzoo.inference.pipeline.conditioning import Conditioned, prepare, settle
from sepzoo.inference.pipeline.spans import on_timeline, spans_within
from sepzoo.inference.pipeline.stages import Run, run_stage
from sepzoo.inference.pipeline.subspace import with_few_channels
from sepzoo.inference.pipeline.survey import Survey
from sepzoo.inference.pipeline.upper_band import add_upper_band
from sepzoo.inference.presence.level import NoiseLevel
from sepzoo.specs.errors import InputError
from sepzoo.specs.spec import Spec

_BREAKDOWNS = FloatingPointError, np.linalg.LinAlgError
_LOADING = 1e-4
_INTERVALS_IN_NOISE = "The intervals were fitted on scenes with no background, and may hold less often here."
_INTERVAL_CHANNELS = 8
_RETRY_KEY, _GAPS_KEY = 1 << 19, 1 + (1 << 19)  # their random streams lie apart from those of any stage


@dataclass(frozen=True, eq=False)
class Separation:
    """`images` (source, sample, channel) and `residual` sum to the recording.

    `labels` holds the model's own index of each source. The rest is as in `Fit`.
    """

    images: Array
    residual: Array | None
    dry: Array | None
    labels: Array
    sources: list[dict[str, Any]]
    groups: dict[str, dict[str, Labelled]]
    coords: dict[str, Array]
    notes: dict[str, Any]
    warnings: list[str]

    def reordered(self, order: Array) -> Self:
        """The same with source `order[j]` in place j."""
        return replace(
            self,
            images=self.images[order],
            dry=None if self.dry is None else self.dry[order],
            labels=self.labels[order],
            sources=[self.sources[j] for j in order],
            groups={
                name: {key: _reordered(item, order) for key, item in group.items()}
                for name, group in self.groups.items()
            },
        )

    def ranked(self, energy: Array, *, keep_order: bool) -> Self:
        """The same with shares of `energy` (the sources', then any residual's), the largest first."""
        shares = (energy / (energy.sum() or 1))[: len(self.sources)]
        sources = [with_share(source, float(share)) for source, share in zip(self.sources, shares)]
        found = replace(self, sources=sources)
        return found if keep_order else found.reordered(np.argsort(-shares, kind="stable"))

    def as_output(self, spec: Spec, raw: Problem) -> Self:
        """The same in the form that `spec` asks for. A predicted SNR is not one of a beamformer's output."""
        if spec.pipeline.output == "model" or not self.sources:
            return self
        images = beamformed(self.images, raw)
        sources = [{key: s[key] for key in s if key != "predicted_snr_db"} for s in self.sources]
        residual = settle(images, raw.samples, has_residual=True, missing=raw.missing)
        return replace(self, images=images, residual=residual, sources=sources)

    def as_recorded(self, recording: Recording) -> Self:
        """The separation of `recording.whole()` in the recording's own shape."""
        bounds = 0, recording.shape[0]
        return (
            self
            if recording.is_intact
            else self.on_own_clocks(recording, recording.cover(*bounds)[0], *bounds)
        )

    def on_own_clocks(self, recording: Recording, origin: int, first: int, last: int) -> Self:
        """The same from each channel's own sample `first` up to `last`.

        This one is on the recording's common clock, and begins at `origin`.
        """
        samples, seconds = (
            recording.source(first, last),
            np.divide([origin, first, last], recording.sample_rate),
        )
        images = np.empty((len(self.images), *samples.shape))
        for own, image in zip(images, self.images):
            own[:] = recording.own(image, origin, first, last)
        shortfall = 0 if self.dry is None else self.images.shape[1] - self.dry.shape[1]
        return replace(
            self,
            images=images,
            residual=settle(images, samples, has_residual=self.residual is not None),
            dry=None if self.dry is None else self.dry[:, first - origin : last - origin - shortfall],
            sources=[
                source | {key: spans_within(source[key], *seconds) for key in {"active_s"} & set(source)}
                for source in self.sources
            ],
            notes=self.notes
            | {key: spans_within(self.notes[key], *seconds) for key in {"omitted_s"} & set(self.notes)},
        )


def separate(
    spec: Spec, raw: Problem, survey: Survey, run: Run, *, exact: bool = False, anchor: Anchor | None = None
) -> Separation:
    """Run `spec` on `raw`, whose samples may have any level.

    If they begin with an `anchor`, the model starts from that, and does not search.
    """
    if not raw.n_sources:
        nothing = np.empty((0, *raw.samples.shape))
        return Separation(nothing, raw.samples.copy(), None, np.arange(0), [], {}, {}, {}, survey.warnings)
    conditioned = prepare(spec, raw, survey)
    problem, scale = conditioned.problem, conditioned.scale
    try:
        fit, images = _at_enough_precision(spec, conditioned, run, exact, anchor)
    except _BREAKDOWNS:
        loaded = replace(conditioned, problem=replace(problem, loading=_LOADING, is_single=False))
        try:
            fit, images = _fit(spec, loaded, run.branch(_RETRY_KEY), exact, anchor)
        except _BREAKDOWNS as error:
            raise InputError(
                f"Model '{spec.name}' broke down on this recording: {error}. Try another."
            ) from error
        fit.warnings.append(
            f"The recording is too short or too regular for '{spec.name}' to tell {problem.samples.shape[1]} "
            "channels apart, so it was fitted with diagonal loading."
        )
    channel = conditioned.survey.kept[0]
    if survey.kept and problem.sample_rate < survey.sample_rate:
        add_upper_band(images, raw, problem.sample_rate / 2, channel)
    omitted_s = conditioned.omitted / raw.sample_rate
    has_residual = (fit.has_residual and spec.pipeline.residual) or survey.has_residual
    rest = raw.samples[:, channel] - images[..., channel].sum(axis=0)
    residual = settle(images, raw.samples, has_residual=has_residual, missing=raw.missing)
    if spec.pipeline.predict_snr and anchor is None and survey.kept:
        noise = None if residual is None else residual[:, channel] / scale
        overlap = Overlap.of(images[..., channel] / scale, noise, raw.sample_rate)
        if spec.background is None:
            level = NoiseLevel.of(problem)
            ratios = overlap.noise_ratios(level.frequencies, level.spectrum, raw.sample_rate)
        else:  # what was divided among the sources is known
            energy = np.sum((images[..., channel] / scale) ** 2, axis=1)
            ratios = np.sum((rest / scale) ** 2) * energy / (energy.sum() ** 2 + TINY) * (residual is None)
        is_apart = spec.background is not None and spec.pipeline.clean
        fit.sources = with_predictions(fit.sources, overlap, None if is_apart else ratios)
    numbers = {"source": np.arange(1, len(images) + 1), "channel": np.add(conditioned.survey.kept, 1)}
    found = Separation(
        images=images,
        residual=residual,
        dry=None if fit.dry is None else conditioned.restore_dry(fit.dry),
        labels=np.arange(len(images)),
        sources=[on_timeline(source, omitted_s) for source in fit.sources],
        groups=fit.groups,
        coords=fit.coords | numbers | {"channel2": numbers["channel"]},
        notes=fit.notes
        | {
            "scale": scale,
            "modelled_rate": problem.sample_rate,
            "omitted_s": omitted_s.tolist(),
        }
        | ({"channel_gains": gains.tolist()} if ((gains := conditioned.survey.gains) != 1).any() else {}),
        warnings=survey.warnings + fit.warnings + failure_warnings(fit.sources, fit.notes.get("groups")),
    )
    parts = [*images] if residual is None else [*images, residual]
    energy = np.array([np.sum((part / (scale or 1)) ** 2) for part in parts])
    found = found.ranked(energy, keep_order=keeps_order(spec, raw))
    return _with_intervals(found, conditioned) if spec.pipeline.intervals and anchor is None else found


def _with_intervals(found: Separation, conditioned: Conditioned) -> Separation:
    problem = conditioned.problem
    if min(problem.n_sources, len(conditioned.survey.kept), conditioned.scale and 2) < 2:
        return replace(
            found, warnings=[*found.warnings, "Intervals need two sources and two independent channels."]
        )
    signals = np.array([conditioned.apply(image)[:, 0] for image in found.images])
    doubts = Doubts.of(found.sources, with_few_channels(problem, _INTERVAL_CHANNELS), signals)
    warnings = found.warnings + [_INTERVALS_IN_NOISE] * problem.is_noisy
    return replace(found, sources=with_intervals(found.sources, problem, doubts), warnings=warnings)


def _at_enough_precision(
    spec: Spec, conditioned: Conditioned, run: Run, exact: bool, anchor: Anchor | None
) -> tuple[Fit, Array]:
    if conditioned.problem.is_single:
        with suppress(*_BREAKDOWNS):
            return _fit(spec, conditioned, run, exact, anchor)
        conditioned = replace(conditioned, problem=replace(conditioned.problem, is_single=False))
    return _fit(spec, conditioned, run, exact, anchor)


def _fit(
    spec: Spec, conditioned: Conditioned, run: Run, exact: bool, anchor: Anchor | None
) -> tuple[Fit, Array]:
    """The fit, and its images on the recording's channels."""
    conditioned = completed(conditioned, run.branch(_GAPS_KEY), anchor)
    guess = anchor.guess(spec, conditioned) if anchor else None
    stage = run_stage(spec, conditioned.problem, run, exact=exact, guess=guess, known=conditioned.raw.known)
    images = np.empty((conditioned.raw.n_sources, *conditioned.raw.samples.shape))
    parallel.each(lambda j: np.copyto(images[j], conditioned.restore(stage.image(j))), range(len(images)))
    if not np.isfinite(images).all():
        raise FloatingPointError("the separated audio is not finite")
    return stage.fit, images


def _reordered(item: Labelled, order: Array) -> Labelled:
    if "source" not in item.dims:
        return item
    return Labelled(item.dims, item.values.take(order, axis=item.dims.index("source")))
