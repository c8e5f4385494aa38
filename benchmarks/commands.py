"""Whole commands on one thread: beside the first release, and as the channels and the sample rate grow.

The first release is taken from the repository's history, and the real scenes from the evaluation data.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile as sf
import soxr

import sepzoo
from benchmarks.make_scenes import ring
from sepzoo.files.writer import write_audio
from sepzoo.synthetic import make_scene

ROOT = Path(__file__).resolve().parents[1]
SCENES = ROOT.parent / "shared" / "data" / "scenes"
FIRST_RELEASE = "8c8a493"
ROUNDS, RATE = 3, 16_000


class Command:
    """`sepzoo separate` with three sources and caches of its own, from `package` or else as installed."""

    def __init__(self, folder: Path, package: Path | None = None) -> None:
        self.folder = folder
        self.environment = os.environ | {"PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
        self.environment |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": str(package or "")}
        folder.mkdir()

    def seconds(self, mixture: Path, cache: str = "kernels") -> float:
        words = "separate", mixture, "--sources", "3", "--threads", "1", "--out", "out", "--force"
        environment, began = (
            self.environment | {"NUMBA_CACHE_DIR": str(self.folder / cache)},
            time.perf_counter(),
        )
        subprocess.run(
            [sys.executable, "-m", "sepzoo", *words],
            cwd=self.folder,
            env=environment,
            check=True,
            capture_output=True,
        )
        return time.perf_counter() - began

    def sdr(self, references: np.ndarray) -> float:
        """Of the last run, at 16 kHz."""
        outputs = map(sf.read, sorted(self.folder.glob("out/source_*.wav")))
        found = np.array([soxr.resample(samples, rate, RATE) for samples, rate in outputs])
        return float(sepzoo.evaluate(references, found).sdr.mean())


def first_release(folder: Path) -> Path:
    """A folder that holds it as the package `sepzoo`."""
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, check=True, capture_output=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    package = (folder / "zoo").rename(folder / "sepzoo")
    for name in ("specs", "samplers", "inference"):
        (folder / name).rename(package / name)
    return folder


def in_turns(runs: list[tuple[Command, Path, np.ndarray]]) -> tuple[np.ndarray, list[float]]:
    """Each run's least seconds and its SDR. They take turns, so that a slow spell meets them all."""
    scores = []
    for command, mixture, references in runs:
        command.seconds(mixture)
        scores.append(command.sdr(references))
    return np.min(
        [[command.seconds(mixture) for command, mixture, _ in runs] for _ in range(ROUNDS)], axis=0
    ), scores


def beside_first_release(folder: Path) -> dict[str, float]:
    commands, figures = (
        (Command(folder / "new"), Command(folder / "old", first_release(folder / "first"))),
        {},
    )
    for name in ("meeting/ring4_3talkers", "music/12_londres_ring8"):
        mixture = SCENES / name / "mix.flac"
        references = np.array([sf.read(file)[0] for file in sorted(mixture.parent.glob("ref_*"))])
        seconds, scores = in_turns([(command, mixture, references) for command in commands])
        figures |= {f"{name}, seconds": seconds[0], f"{name}, times faster": seconds[1] / seconds[0]}
        figures |= {f"{name}, SDR": scores[0], f"{name}, the first release's SDR": scores[1]}
    cold = np.min([[command.seconds(mixture, f"empty{k}") for command in commands] for k in range(2)], axis=0)
    ours, theirs = cold - seconds
    return figures | {"compiling, seconds": ours, "compiling, over the first release's": ours / theirs}


def by_channels(seed: int) -> tuple[list[tuple[np.ndarray, int]], np.ndarray]:
    """Two mixtures with their rates, and the references: a ring of 32, and every fourth of those."""
    scene = make_scene(positions=ring(32, 0.1), seconds=8, snr_db=40, seed=seed)
    return [(scene.mixture, RATE), (scene.mixture[:, ::4], RATE)], scene.images[..., 0]


def by_rate(seed: int) -> tuple[list[tuple[np.ndarray, int]], np.ndarray]:
    """One recording at two rates. Both are scored at the lower, so that BSS Eval's filters last as long."""
    scene = make_scene(sample_rate=3 * RATE, seconds=8, snr_db=40, seed=seed)
    slow, references = (soxr.resample(part, 3, 1) for part in (scene.mixture, scene.images[..., 0].T))
    return [(scene.mixture, 3 * RATE), (slow, RATE)], references.T


def growth(folder: Path) -> dict[str, float]:
    """Three scenes of two talkers and a melody, each 8 s long. The runs take turns."""
    command, figures = Command(folder / "growth"), {}
    for label, make in {"32 channels over 8": by_channels, "48 kHz over 16": by_rate}.items():
        runs = []
        for mixtures, references in map(make, range(ROUNDS)):
            for mixture, rate in mixtures:
                write_audio(folder / "mix.wav", mixture, rate)
                runs.append((command.seconds(folder / "mix.wav"), command.sdr(references)))
        seconds, scores = np.reshape(runs, (ROUNDS, 2, 2)).T
        figures[f"{label}, time"] = seconds[0].min() / seconds[1].min()
        figures[f"{label}, gain in dB"] = np.mean(scores[0] - scores[1])
    return figures


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        return (beside_first_release(Path(name)) if SCENES.exists() else {}) | growth(Path(name))
