"""The default model as a whole process: start-up, time, memory and, given the evaluation data, quality."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.process import run_sepzoo
from sepzoo.files.writer import write_audio
from sepzoo.synthetic import make_scene

SCORER = Path(__file__).resolve().parents[2] / "shared" / "tools" / "score.py"


def _scores() -> dict[str, float]:
    """The last line of the scorer, whose `margin` is over the best peer's stored SDR."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = [sys.executable, SCORER]
    done = subprocess.run(
        command, env=os.environ | {"PATH": path}, check=True, capture_output=True, text=True
    )
    pairs = re.findall(r"(\w+) (-?[\d.]+)", done.stdout.splitlines()[-1])
    return {f"blind scenes, mean {key}": float(value) for key, value in pairs}


def measure() -> dict[str, float]:
    scene = make_scene(n_channels=8, seconds=30, snr_db=40)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_audio(folder / "mix.wav", scene.mixture, scene.sample_rate)
        seconds, peak = run_sepzoo("separate", folder / "mix.wav", "--sources", 3, "--out", folder / "out")
    return {
        "--help, seconds": min(run_sepzoo("--help")[0] for _ in range(3)),
        "30 s of 8 channels, seconds": seconds,
        "30 s of 8 channels, peak GiB": peak,
    } | (_scores() if SCORER.exists() else {})
