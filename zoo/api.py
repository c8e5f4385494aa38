"""The main job: a recording and a spec go in, separated sources come out."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sepzoo._run import folders
from sepzoo._run.checkpoints import Checkpoints
from sepzoo._run.fingerprints import fingerprint
from sepzoo._run.inputs import require_inputs_kept
from sepzoo._run.job import Job
from sepzoo._run.known import located
from sepzoo._run.saved_chains import with_chains
from sepzoo._run.streaming import stream
from sepzoo.inference.core.loop import Monitor
from sepzoo.result import Result, load_result, read_manifest
from sepzoo.specs.errors import InputError
from sepzoo.specs.loader import SpecLike

if TYPE_CHECKING:
    from sepzoo.predictive import Predictive

PathLike = str | os.PathLike[str]


def separate(
    mixture: PathLike | Sequence[PathLike] | ArrayLike,
    *,
    n_sources: int | str | None = None,
    sample_rate: int | None = None,
    model: SpecLike = "default",
    array: Any = None,
    filters: Sequence[PathLike | ArrayLike] | np.ndarray | None = None,
    network: Callable[[np.ndarray], np.ndarray] | None = None,
    channels: Sequence[int] | None = None,
    seed: int = 0,
    iterations: int | None = None,
    chains: int | None = None,
    threads: int | None = None,
    block_seconds: float | None = None,
    settings: Mapping[str, Any] | None = None,
    directions: Sequence[float | Sequence[float]] | np.ndarray | None = None,
    init: PathLike | Result | None = None,
    given: Mapping[str, PathLike | Result | ArrayLike] | None = None,
    noise: bool = False,
    activity: PathLike | Mapping[str, ArrayLike] | None = None,
    recording: str | None = None,
    until: str | None = None,
    budget_seconds: float | None = None,
    precision: str | None = None,
    intervals: bool = False,
    monitor: Monitor | None = None,
) -> Result:
    """Separate a recording into each source's image at every microphone.

    Args:
        mixture: a multichannel file, one mono file per microphone, or samples (sample, channel).
        n_sources: how many sources there are. By default they are counted, or follow from `filters`.
        sample_rate: in Hz, for samples.
        model: a catalog name, the path of a spec file, or a spec.
        array: a geometry file, or positions (channel, 3) in metres.
        filters: each source's impulse responses, as an audio file or (tap, channel).
        network: for a model that needs one, a function from the mixture's power (frequency, frame) to the
            sources' variances (source, frequency, frame).
        channels: the channels to use, counting from 1.
        seed: the same seed gives the same result.
        iterations: run exactly this many iterations of the model's last stage.
        chains: how many chains a sampler runs.
        threads: by default one per core. The result does not depend on it.
        block_seconds: a recording longer than twice this is separated in blocks. By default 10 to 30.
        settings: changes to the spec by dotted keys, as in `{"source.n_bases": 8}`.
        directions: roughly where each source is, in degrees: an azimuth, or an azimuth and an elevation.
            It needs `array`, and gives the number of the sources and their order.
        init: an earlier result, or its folder, whose parameters the model starts from.
        given: variables to hold, by name. Each is a result or its folder, an array, or a `.npy` file.
        noise: keep a background out of the sources, and give it as the residual.
        activity: who sounds when: an RTTM, a file of Audacity's labels, or each name's starts and ends in
            seconds. It gives the number of the sources, their order and their names.
        recording: what RTTM calls the recording. By default the file's name, without its suffix.
        until: "trusted" lets a sampler go on, past `iterations`, until `diagnose` would say so.
        budget_seconds: the time after which `until` gives up. By default 600.
        precision: "double" keeps every pass over the data in double precision. By default, and with "single",
            a point estimator makes those in single precision that can bear it.
        intervals: give 90% intervals for each source's azimuth, share of the energy and SNR.
        monitor: is told of the progress.

    Raises:
        InputError: for input that cannot be used, naming the cause.
    """
    job = Job(**{name: value for name, value in locals().items() if name != "monitor"})
    with job.open() as plan:
        if plan.layout is None:
            return with_chains(plan.separate(monitor), plan)
        with tempfile.TemporaryDirectory(prefix="sepzoo-") as name:
            scratch = Path(name)
            checkpoints = Checkpoints(scratch, {}, np.inf, monitor or Monitor())
            stream(plan, plan.layout, scratch, checkpoints).write_record(scratch)
            return load_result(scratch)


def separate_to(
    folder: PathLike,
    mixture: PathLike | Sequence[PathLike] | ArrayLike,
    *,
    force: bool = False,
    resume: bool = False,
    checkpoint_seconds: float = 30,
    extras: Callable[[Result, Path], None] | None = None,
    monitor: Monitor | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Separate a recording straight into `folder`, as `sepzoo separate` does. Returns its `result.json`.

    Args:
        force: replace an earlier result.
        resume: go on from the checkpoint of the same job, if there is one. Its finished result is kept.
        checkpoint_seconds: the time between two checkpoints of a fit. Every finished block is one too.
        extras: writes further files into the draft of the folder, which already holds the audio. Of a long
            recording, the audio of the result that it is given is the digest's.
        options: those of `separate`, and `segments`, which also writes each turn as a file.
    """
    folder, job = Path(folder), Job(mixture, **options)
    if not checkpoint_seconds >= 0:
        raise InputError(f"The time between checkpoints must be 0 seconds or more, not {checkpoint_seconds}.")
    folders.recover(folder)
    if resume and not force and (manifest := manifest_of(folder, job)):
        if folders.is_whole(folder):
            return manifest
        force = True
    require_inputs_kept(
        folder, vars(job), [located(item) for item in (job.init, *(job.given or {}).values())]
    )
    folders.require_writable(folder, force=force)
    with job.open() as plan, folders.workspace(folder) as work:
        require_inputs_kept(folder, plan.spec)
        identity = fingerprint(job)
        checkpoints = Checkpoints(work.checkpoint, identity, checkpoint_seconds, monitor or Monitor(), job)
        if not (resume and work.draft.is_dir() and checkpoints.require_same_job()):
            work.clear()
        plan.warnings.extend(checkpoints.warnings)
        if plan.layout is None:
            result = with_chains(plan.separate(checkpoints), plan)
            result.write_audio(work.draft)
        else:
            result = stream(plan, plan.layout, work.draft, checkpoints)
        if job.segments:
            result.write_segments(work.draft)
        if extras:
            extras(result, work.draft)
        manifest = result.write_record(work.draft, job=identity)
        work.publish(force=force)
    return manifest


def prior_predictive(
    mixture: PathLike | Sequence[PathLike] | ArrayLike, n_draws: int = 20, **options: Any
) -> "Predictive":
    """Replicates of a recording from a model's priors, before any fit. `options` are those of `separate`."""
    from sepzoo._run.observed import observe_recording
    from sepzoo.predictive import from_prior

    job = Job(mixture, **options)
    if job.init is not None or job.given:
        raise InputError("A prior predictive draws every variable, so it takes neither init nor given.")
    return from_prior(*observe_recording(job), n_draws, job.seed)


def manifest_of(folder: Path, job: Job) -> dict[str, Any] | None:
    """The manifest in `folder`, if it is that of this very job."""
    if not (folder / folders.MANIFEST).is_file():
        return None
    manifest = read_manifest(folder)
    return manifest if manifest.get("job") == fingerprint(job) else None
