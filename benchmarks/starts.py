"""What named models reach from a quick start, from the search, and from the true sources.

    python -m benchmarks.starts SCENE... [--model NAME]...

The true start is the masks that the true sources give at the first microphone. A model that does well from
there and badly from another start is let down by that start.
"""

import argparse
from pathlib import Path

import numpy as np
import soundfile as sf

import sepzoo
from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import shares
from sepzoo.inference.core.problem import Guess, Problem
from sepzoo.inference.pipeline.conditioning import normalise
from sepzoo.inference.pipeline.stages import Run, run_stage
from sepzoo.inference.transforms import build_transform

MODELS = "mnmf", "fastmnmf", "ilrma", "cacgmm", "fdica"


def measure(scene: Path, models: list[str]) -> list[list[float]]:
    """For each model, the mean SDR from each of the three starts."""
    samples, rate = sf.read(scene / "mix.flac")
    references = np.array([sf.read(file)[0] for file in sorted(scene.glob("ref_*"))])
    problem, rows = Problem(normalise(samples)[0], rate, len(references), is_single=True), []
    for model in models:
        quick, searching = (sepzoo.load_spec(model, {"inference.start": s}) for s in ("delays", "search"))
        power = np.abs(build_transform(quick.transform, problem).analyse(references.T)).swapaxes(0, 1) ** 2
        runs = (quick, None), (searching, None), (searching, Guess(shares(power), is_sharp=True))
        stages = (run_stage(spec, problem, Run(0), guess=guess) for spec, guess in runs)
        found = (np.array([stage.image(j) for j in range(len(references))]) for stage in stages)
        rows.append([sepzoo.evaluate(references, images).sdr.mean() for images in found])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenes", type=Path, nargs="+")
    parser.add_argument("--model", action="append")
    args = parser.parse_args()
    models = args.model or [*MODELS]
    with parallel.threads(1):
        means = np.mean([measure(scene, models) for scene in args.scenes], axis=0)
    print(f"{'':12}  delays  search    true")
    for model, row in zip(models, means):
        print(f"{model:12}", *(f"{value:7.1f}" for value in row))


if __name__ == "__main__":
    main()
