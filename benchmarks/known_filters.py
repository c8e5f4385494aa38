"""The models with known filters: their speed or, given a folder of scenes, their quality.

python benchmarks/known_filters.py [SCENES [MODEL ...]] [--set KEY=VALUE ...]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import sepzoo
from sepzoo.specs.merging import parse_settings
from sepzoo.synthetic import make_scene

MODELS = ["mnmf-rank1", "wideband-lasso", "gaussian-mdct", "student-t-sparse", "student-t-nmf"]
SECONDS = 10


def measure() -> dict[str, float]:
    """The whole command, on 10 s of four instruments at two microphones, 16 kHz, with 4096 taps."""
    scene = make_scene(
        kinds=("melody", "bowed", "bass", "drums"), n_channels=2, seconds=SECONDS, rt60=0.256, spacing=1.0
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        soundfile.write(folder / "mix.wav", scene.mixture, scene.sample_rate, "FLOAT")
        command = [sys.executable, "-m", "sepzoo", "separate", "mix.wav", "--out", "out", "--force"]
        for j, taps in enumerate(scene.filters):
            soundfile.write(folder / f"{j}.wav", taps[:4096], scene.sample_rate, "FLOAT")
            command += ["--filter", f"{j}.wav"]

        def ratio(*options: str) -> float:
            start = time.perf_counter()
            subprocess.run([*command, *options], cwd=folder, check=True, capture_output=True)
            return (time.perf_counter() - start) / SECONDS

        ratio("--model", "student-t-nmf")  # compiles the kernels
        return {
            "student-t-nmf, all cores, run time over duration": ratio("--model", "student-t-nmf"),
            "student-t-nmf, one thread, run time over duration": ratio(
                "--model", "student-t-nmf", "--threads", "1"
            ),
        }


def quality(scenes: Path, model: str, settings: dict[str, Any]) -> np.ndarray:
    """The dry sources' mean SDR, SIR and SAR in each scene, (scene, 3)."""
    rows = []
    for mixture in sorted(scenes.glob("**/mix.flac")):
        filters = sorted(mixture.parent.glob("filter_*.wav"))
        result = sepzoo.separate(mixture, filters=filters, model=model, settings=settings, threads=1)
        truth = [soundfile.read(file)[0] for file in sorted(mixture.parent.glob("dry_*"))]
        scores = sepzoo.evaluate(truth, result.dry)
        rows.append([scores.sdr.mean(), scores.sir.mean(), scores.sar.mean()])
    return np.array(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenes", nargs="?", type=Path, help="holds mix.flac, filter_k.wav and dry_k.flac")
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    if arguments.scenes is None:
        for label, figure in measure().items():
            print(f"{label}: {figure:.2f}")
    else:
        for model in arguments.models:
            found = quality(arguments.scenes, model, parse_settings(arguments.set))
            print(model, "SDR, SIR, SAR", found.mean(axis=0).round(1), "SDR by scene", found[:, 0].round(1))
