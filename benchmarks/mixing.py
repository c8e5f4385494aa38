"""How well the chains mix on real audio.

python -m benchmarks.mixing DATA/scenes directions    factor-factor, begun 40 degrees off
python -m benchmarks.mixing DATA/scenes verdicts [SECONDS]    two models, from random starts
python -m benchmarks.mixing DATA/scenes moves [SECONDS]    the moves of full-rank NMF, at equal time
"""

import json
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy.optimize import linear_sum_assignment

import sepzoo
from sepzoo._run.job import Job
from sepzoo.diagnostics import diagnose
from sepzoo.inference.pipeline.conditioning import prepare
from sepzoo.inference.pipeline.stages import guess_from, run_stage
from sepzoo.inference.transforms import build_transform
from sepzoo.specs.spec import Spec

MOVES = {
    "Gibbs sweeps": {"inference.hamiltonian": 0},
    "Hamiltonian": {"inference.hamiltonian": 48},
    "Hamiltonian, tempering": {"inference.hamiltonian": 48, "inference.tempering": 8},
    "Hamiltonian, hops": {"inference.hamiltonian": 48, "inference.hops": 150},
}
SMALL_NMF = {"source.n_bases": 2, "transform.window_ms": 32}


def directions(scenes: Path) -> None:
    """The chains set out from the catalog's search, but with every source 40 degrees from where it is."""
    for scene in sorted((scenes / "phase").iterdir()):
        truth = np.array(json.loads((scene / "scene.json").read_text())["azimuths_deg"])
        with Job(
            scene / "mix.flac", len(truth), model="factor-factor", array=scene / "array.csv"
        ).open() as plan:
            spec, problem = plan.spec, prepare(plan.spec, plan.problem, plan.survey).problem
            (search,) = spec.inference.start
            assert isinstance(search, Spec)
            guess = guess_from(
                run_stage(search, problem, plan.run(None)), build_transform(spec.transform, problem)
            )
            true = truth[linear_sum_assignment(-np.cos(np.radians(guess.azimuths_deg[:, None] - truth)))[1]]
            off = replace(guess, azimuths_deg=(true + 40) % 360)
            sources = run_stage(spec, problem, replace(plan.run(None), sampling=None), guess=off).fit.sources
        errors = (np.array([source["azimuth_deg"] for source in sources]) - true + 180) % 360 - 180
        print(f"{scene.name:16} azimuth errors {errors.round(1)} degrees", flush=True)


def report(label: str, scenes: Path, span: tuple[int, int], seconds: float, **options) -> None:
    """Four chains on a `span` of seconds of two talkers, until they are trusted or the time is up."""
    samples, rate = sf.read(scenes / "stereo/female2_5cm/mix.flac")
    options |= {"sample_rate": rate, "n_sources": 2, "chains": 4, "until": "trusted"}
    began = time.perf_counter()
    result = sepzoo.separate(samples[span[0] * rate : span[1] * rate], budget_seconds=seconds, **options)
    took, found = time.perf_counter() - began, diagnose(result)
    rows = [row for row in found.rows if row.name in found.summaries]
    worst, least = np.nanmax([row.r_hat for row in rows]), np.nanmin([row.ess_bulk for row in rows])
    print(
        f"{label:24} {result.run['iterations']:6} sweeps in {took:.0f} s, {found.verdict}, "
        f"worst R-hat {worst:.3f}, least ESS {least:.0f}",
        flush=True,
    )


def verdicts(scenes: Path, seconds: float = 300) -> None:
    """Each chain draws a start of its own."""
    for model, span, settings in (
        ("wrapped-gaussian", (2, 5), {"inference.engine": "gibbs"}),
        ("bayesian-mnmf", (2, 3), SMALL_NMF),
    ):
        report(model, scenes, span, seconds, model=model, settings=settings | {"inference.start": "random"})


def moves(scenes: Path, seconds: float = 60) -> None:
    for label, settings in MOVES.items():
        report(label, scenes, (2, 3), seconds, model="bayesian-mnmf", settings=SMALL_NMF | settings)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (directions, verdicts, moves)}
    if len(sys.argv) < 3 or sys.argv[2] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[2]](Path(sys.argv[1]), *map(float, sys.argv[3:]))
