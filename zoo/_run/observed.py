"""The data of a graph, from a recording or from its coefficients."""

from dataclasses import replace
from typing import Any

import numpy as np

from sepzoo._run.job import Job
from sepzoo.inference.core.arrays import Array
from sepzoo.inference.core.problem import Observation
from sepzoo.inference.pipeline.conditioning import prepare
from sepzoo.inference.transforms import build_transform
from sepzoo.specs.errors import InputError
from sepzoo.specs.spec import Spec

_ASSUMED_RATE = 16_000


def observe_recording(job: Job) -> tuple[Spec, Observation]:
    """The model that `separate` would run, and the recording exactly as its engine would see it."""
    with job.open() as plan:
        problem = prepare(plan.spec, plan.problem, plan.survey).problem
        return plan.spec, build_transform(plan.spec.transform, problem).observe()


def observe_coefficients(job: Job, frequencies: Any) -> tuple[Spec, Observation]:
    """The same for a job whose mixture is complex coefficients (frequency, channel, frame)."""
    x, rate = np.array(job.mixture, complex), job.sample_rate or _ASSUMED_RATE
    if x.ndim != 3 or not x.size or not np.isfinite(x).all():
        raise InputError(f"Coefficients must be finite and (frequency, channel, frame). These are {x.shape}.")
    hertz = np.linspace(0, rate / 2, len(x)) if frequencies is None else np.asarray(frequencies, float)
    if hertz.shape != x.shape[:1]:
        raise InputError(
            f"Give one frequency for each of the {len(x)} rows of coefficients, not {hertz.shape}."
        )
    with replace(job, mixture=stand_in(x.shape[1]), sample_rate=rate).open() as plan:
        spec, problem = plan.spec, plan.problem
    spec.require(replace(problem.request, seconds=3600.0))  # the transform's window plays no part
    if not spec.transform.is_fourier:
        raise InputError(
            f"Model '{spec.name}' describes samples, not Fourier coefficients. Pass the recording."
        )
    hop_s = spec.transform.lengths(rate)[1] / rate
    return spec, Observation(x, hertz, replace(problem, samples=problem.samples[:0]), hop_s=hop_s)


def stand_in(n_channels: int, n_samples: int = 4096) -> Array:
    """Noise in place of a recording, so that a `Job` can read and judge its other arguments."""
    return np.random.default_rng(0).standard_normal((n_samples, n_channels))
