"""From a recording as it came to ordered source images."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sepzoo.inference import parallel
from sepzoo.inference.arrays import Array
from sepzoo.inference.conditioning import Channels, normalise, settle
from sepzoo.inference.problem import Labelled, Problem
from sepzoo.inference.stages import Run, run_stage
from sepzoo.specs.errors import InputError
from sepzoo.specs.spec import Spec


@dataclass(frozen=True, eq=False)
class Separation:
    """`images` (source, sample, channel) and `residual` sum to the recording. The rest is as in `Fit`."""

    images: Array
    residual: Array | None
    dry: Array | None
    sources: list[dict[str, Any]]
    groups: dict[str, dict[str, Labelled]]
    coords: dict[str, Array]
    notes: dict[str, Any]
    warnings: list[str]


def _on_channels(raw: Problem, channels: Channels, independent: int) -> tuple[Problem, float]:
    samples, scale = normalise(raw.samples[:, channels.kept])
    problem = replace(
        raw,
        samples=samples,
        geometry=raw.geometry and raw.geometry.select(channels.kept),
        filters=tuple(taps[:, channels.kept] for taps in raw.filters),
        n_independent_channels=independent,
    )
    return problem, scale


def prepare(spec: Spec, raw: Problem, channels: Channels) -> tuple[Problem, Channels, float]:
    """The problem that `spec` is run on, the channels that it has, and the scale taken out of them.

    Dead and copied channels are left out, unless the model needs that many.
    """
    independent = max(1, len(channels.kept))
    if 0 < len(channels.kept) < raw.samples.shape[1]:
        problem, scale = _on_channels(raw, channels, independent)
        try:
            spec.require(problem.request)
        except InputError:
            pass
        else:
            return problem, channels, scale
    problem, scale = _on_channels(raw, channels.keeping_all(), independent)
    spec.require(problem.request)
    return problem, channels.keeping_all(), scale


def separate(spec: Spec, raw: Problem, channels: Channels, run: Run, *, exact: bool = False) -> Separation:
    """Run `spec` on `raw`, whose samples may have any level and whose `channels` have been surveyed."""
    problem, channels, scale = prepare(spec, raw, channels)
    try:
        stage = run_stage(spec, problem, run, exact=exact)
        images = np.empty((raw.n_sources, *raw.samples.shape))
        parallel.each(
            lambda j: np.matmul(stage.image(j), scale * channels.weights, out=images[j]), range(len(images))
        )
        if not np.isfinite(images).all():
            raise FloatingPointError("the separated audio is not finite")
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        raise InputError(
            f"Model '{spec.name}' broke down on this recording: {error}. Try another."
        ) from error
    fit = stage.fit
    residual = settle(images, raw.samples, has_residual=fit.has_residual)
    energy = np.array([np.sum((image / (scale or 1)) ** 2) for image in images])
    order = np.arange(len(images)) if raw.filters else np.argsort(-energy, kind="stable")
    total = energy.sum() + (0 if residual is None else np.sum((residual / (scale or 1)) ** 2))
    numbers = {"source": np.arange(1, len(images) + 1), "channel": np.add(channels.kept, 1)}
    return Separation(
        images=images[order],
        residual=residual,
        dry=None if fit.dry is None else scale * fit.dry,
        sources=[{"energy_share": float(energy[j] / (total or 1))} | fit.sources[j] for j in order],
        groups={
            name: {key: _reordered(item, order) for key, item in group.items()}
            for name, group in fit.groups.items()
        },
        coords=fit.coords | numbers | {"channel2": numbers["channel"]},
        notes=fit.notes | {"scale": scale},
        warnings=channels.warnings + fit.warnings,
    )


def _reordered(item: Labelled, order: Array) -> Labelled:
    if "source" not in item.dims:
        return item
    return Labelled(item.dims, item.values.take(order, axis=item.dims.index("source")))
