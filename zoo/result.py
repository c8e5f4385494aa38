"""A separation as users hold it, and its folder on disk."""

import errno
import io
import json
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import sepzoo
from sepzoo._run.folders import MANIFEST, recover, staged
from sepzoo._run.spill import pieces, read_stack
from sepzoo._run.turn_files import write_activity, write_segments
from sepzoo.files.directions import write_directions
from sepzoo.files.writer import WavWriter
from sepzoo.posterior import Posterior
from sepzoo.specs.errors import InputError
from sepzoo.specs.loader import load_spec
from sepzoo.specs.spec import Spec

if TYPE_CHECKING:
    from sepzoo.inference.pipeline.separation import Separation
    from sepzoo.predictive import Predictive

FORMAT = 1
CHAINS = "chains.npz"


def _versions() -> dict[str, str]:
    import numba

    found = {package.__name__: package.__version__ for package in (sepzoo, np, numba)}
    return found | {"python": platform.python_version()}


@dataclass(eq=False, repr=False)
class Result:
    """Separated sources, in order of falling energy, or in that of what was known of them.

    Attributes:
        images: (source, sample, channel), each source as every microphone heard it. Past 256 MiB it is
            a `numpy.memmap` of 32-bit floats in a temporary file.
        residual: (sample, channel), what the model assigns to noise; None if it has no noise.
        dry: (source, sample), the sources before their filters; None without filters.
        sources: per source, `energy_share`, `turns_s` and whatever else the model gives.
        spec: the model that ran.
        run: `iterations`, `converged`, which `start` won, and the `scale` that the samples were divided by.
        saved_chains: the content of `chains.npz`, from which `extend` continues a sampler's chains.
    """

    images: np.ndarray
    residual: np.ndarray | None
    dry: np.ndarray | None
    sample_rate: int
    sources: list[dict[str, Any]]
    spec: Spec
    seed: int
    seconds: float
    warnings: list[str]
    run: dict[str, Any]
    variables: Posterior
    versions: dict[str, str] = field(default_factory=_versions)
    saved_chains: bytes | None = None

    @classmethod
    def of(
        cls, found: "Separation", spec: Spec, sample_rate: int, seed: int, seconds: float, warnings: list[str]
    ) -> "Result":
        return cls(
            images=found.images,
            residual=found.residual,
            dry=found.dry,
            sample_rate=sample_rate,
            sources=[{"file": f"source_{j}.wav"} | source for j, source in enumerate(found.sources, 1)],
            spec=spec,
            seed=seed,
            seconds=seconds,
            warnings=warnings + found.warnings,
            run=found.notes,
            variables=Posterior(found.groups, found.coords),
        )

    @cached_property
    def posterior(self) -> Any:
        """The parameters or draws, and the objective per iteration, as the installed ArviZ takes them."""
        return self.variables.to_arviz()

    @cached_property
    def variance(self) -> np.ndarray:
        """The variance of each source's error at the first live channel, (source, frequency, frame).

        It is stated on the coefficients that `stft` gives, and is calibrated on the default model.
        """
        from sepzoo.inference.calibration.uncertainty import Overlap

        if not len(self.images):
            return np.empty((0, *self.stft(np.zeros(self.images.shape[1])).shape))
        channel = self.variables.coords.get("channel", [1])[0] - 1
        noise = None if self.residual is None else self.residual[:, channel]
        return Overlap.of(self.images[..., channel].astype(float), noise, self.sample_rate).variance(
            self.sources
        )

    def stft(self, signal: np.ndarray) -> np.ndarray:
        """The coefficients (..., frequency, frame) of (..., sample): Hann windows of 64 ms, 16 ms apart."""
        from sepzoo.inference.calibration.uncertainty import transform_for

        samples = np.reshape(signal, (-1, np.shape(signal)[-1])).T
        coefficients = transform_for(samples, self.sample_rate).analyse(samples).swapaxes(0, 1)
        return coefficients.reshape(*np.shape(signal)[:-1], *coefficients.shape[1:])

    def draw(self, n_draws: int = 1, *, seed: int = 0) -> np.ndarray:
        """Posterior draws of the images, (draw, source, sample, channel). Each sums to what `images` do."""
        from sepzoo.inference.calibration.uncertainty import draw_errors, transform_for

        transform, rng = (
            transform_for(self.images.swapaxes(0, 1), self.sample_rate),
            np.random.default_rng(seed),
        )
        return np.array(
            [self.images + draw_errors(transform, self.images, self.variance, rng) for _ in range(n_draws)]
        )

    def posterior_predictive(self, n_draws: int = 20, *, seed: int = 0, **inputs: Any) -> "Predictive":
        """Replicates of the recording, each from a draw of all the parameters, or from their estimate.

        `inputs` are those of `separate` that a result does not hold: `filters`, `network`, and an `array` of
        measured responses.
        """
        from sepzoo.predictive import Rebuilt, from_posterior

        return from_posterior(Rebuilt.of(self, **inputs), n_draws, seed)

    def prior_predictive(self, n_draws: int = 20, *, seed: int = 0, **inputs: Any) -> "Predictive":
        """The same with the parameters drawn from their priors, which must be proper."""
        from sepzoo._run.rebuilt import observed
        from sepzoo.predictive import from_prior

        return from_prior(self.spec, observed(self, **inputs), n_draws, seed)

    def to_pymc(self, n_draws: int = 20, *, seed: int = 0, **inputs: Any) -> tuple[Any, Any]:
        """The PyMC model, and a trace of all its variables that `pm.sample_posterior_predictive` can use."""
        from sepzoo.graphs.prediction import graph_and_trace
        from sepzoo.predictive import Rebuilt, generator_for

        rng, rebuilt = generator_for(n_draws, seed), Rebuilt.of(self, **inputs)
        return graph_and_trace(rebuilt.model, list(rebuilt.draws(n_draws, rng)))

    def __repr__(self) -> str:
        count, samples, channels = self.images.shape
        seconds = samples / self.sample_rate
        return f"<Result of {self.spec.name}: {count} sources, {seconds:.1f} s, {channels} channels>"

    def _repr_html_(self) -> str:
        from sepzoo.report import framed

        return framed(self)

    def save(self, folder: str | os.PathLike[str], *, force: bool = False, segments: bool = False) -> None:
        """Write the audio, `activity.rttm`, `result.json` and `posterior.nc`.

        Only `force` replaces an earlier result. With `segments`, each turn is also a file of its own.
        """
        with staged(Path(folder), force=force) as draft:
            self.write_audio(draft)
            if segments:
                self.write_segments(draft)
            self.write_record(draft)

    def write_audio(self, folder: Path) -> None:
        """Write the audio files into a draft folder."""
        audio = {source["file"]: image for source, image in zip(self.sources, self.images)}
        audio |= {} if self.residual is None else {"residual.wav": self.residual}
        audio |= {
            f"dry_{j}.wav": dry[:, None] for j, dry in enumerate(() if self.dry is None else self.dry, 1)
        }
        for name, samples in audio.items():
            with WavWriter(folder / name, self.sample_rate, samples.shape[1]) as writer:
                for piece in pieces(samples):
                    writer.append(piece)

    def write_segments(self, folder: Path) -> None:
        """Cut the turns out of the audio files in a draft folder."""
        write_segments(folder, self.sources, int(self.variables.coords.get("channel", [1])[0]))

    def write_record(self, folder: Path, **more: Any) -> dict[str, Any]:
        """Finish a draft folder with the turns, the posterior and the manifest. Returns the manifest."""
        write_activity(folder, self.sources, self.run)
        write_directions(folder, self.sources)
        content: Any = io.BytesIO()  # HDF5 does not survive a full disk
        self.variables.write(content)
        (folder / "posterior.nc").write_bytes(content.getbuffer())
        if self.saved_chains is not None:
            (folder / CHAINS).write_bytes(self.saved_chains)
        manifest = {
            "format": FORMAT,
            "model": self.spec.to_dict(),
            "seed": self.seed,
            "versions": self.versions,
            "seconds": round(self.seconds, 3),
            "sample_rate": self.sample_rate,
            "run": self.run,
            "warnings": self.warnings,
            "sources": self.sources,
            "files": sorted({file.name for file in folder.iterdir()} - {MANIFEST}),
            **more,
        }
        text = json.dumps(manifest, default=lambda value: value.tolist())
        manifest = json.loads(text, parse_constant=lambda _: None)  # JSON has no NaN or infinity
        (folder / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
        return manifest


def load_result(folder: str | os.PathLike[str]) -> Result:
    """The result that `Result.save` or `sepzoo separate` wrote to `folder`."""
    folder = Path(folder)
    manifest = read_manifest(folder)
    with _reporting_damage(folder):
        sources, files, chains = manifest["sources"], manifest["files"], folder / CHAINS
        dry = [folder / f"dry_{j + 1}.wav" for j in range(len(sources))]
        residual = read_stack([folder / "residual.wav"]) if "residual.wav" in files else None
        images = [folder / Path(source["file"]).name for source in sources]
        return Result(
            images=read_stack(images) if images or residual is None else residual[:0],
            residual=None if residual is None else residual[0],
            dry=read_stack(dry)[..., 0] if "dry_1.wav" in files else None,
            spec=load_spec(manifest["model"]),
            variables=Posterior.read(folder / "posterior.nc"),
            saved_chains=chains.read_bytes() if CHAINS in files and chains.exists() else None,
            **{
                key: manifest[key]
                for key in ("sample_rate", "sources", "seed", "seconds", "warnings", "run", "versions")
            },
        )


def load_variables(folder: Path) -> tuple[Posterior, dict[str, Any], list[dict[str, Any]]]:
    """The `variables`, the `run` and the `sources` of the result in `folder`, without its audio."""
    manifest = read_manifest(folder)
    if manifest.get("simulated"):
        raise InputError(f"{folder} holds a simulation, not a result. Its values are in variables.npz.")
    with _reporting_damage(folder):
        return Posterior.read(folder / "posterior.nc"), dict(manifest["run"]), list(manifest["sources"])


def read_manifest(folder: Path) -> dict[str, Any]:
    """The `result.json` in `folder`, if this release knows its format."""
    recover(folder)
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} has no {MANIFEST}. Give the folder that `sepzoo separate` wrote.")
    with _reporting_damage(folder):
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8-sig"))
        if manifest["format"] > FORMAT:
            raise InputError(
                f"{folder} has format {manifest['format']}, and this sepzoo reads up to {FORMAT}. "
                "Upgrade sepzoo."
            )
        return manifest | {"files": [Path(name).name for name in manifest["files"]]}


@contextmanager
def _reporting_damage(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        if getattr(error, "errno", None) == errno.ENOSPC:
            raise
        raise InputError(
            f"The result in {folder} is damaged ({error!r}). Separate the recording again."
        ) from None
