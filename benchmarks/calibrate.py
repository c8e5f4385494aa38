"""Fit, or test, the weights in `inference/calibration/weights.json`.

    python benchmarks/calibrate.py fit CACHE SCENES...     on scenes from make_scenes.py; rewrites that file
    python benchmarks/calibrate.py count CACHE SCENES...   the same for the weights of the count
    python benchmarks/calibrate.py test CACHE SCENES...    on other scenes; prints how the weights in use do

CACHE is a folder that keeps the default model's separations between runs.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.optimize import least_squares, minimize
from scipy.special import log_softmax

import sepzoo
from sepzoo.inference.calibration import uncertainty
from sepzoo.inference.calibration.weights import FITTED
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.pipeline import counting
from sepzoo.inference.pipeline.conditioning import normalise

REGION = -np.log(0.1)  # |error|^2 / variance at the edge of a complex Gaussian's 90% region
BINS_PER_SOURCE = 3000
WEIGHTS_FILE = Path(__file__).parents[1] / "inference" / "calibration" / "weights.json"


def blind_scenes(roots: list[Path]) -> Iterator[tuple[Path, int]]:
    for file in (file for root in roots for file in sorted(root.glob("**/scene.json"))):
        if not any(file.parent.glob("filter_*")):
            yield file.parent, json.loads(file.read_text())["n_sources"]


class Judged(NamedTuple):
    """Outputs at the first microphone, what the run said of them, their true SNRs and their errors' power."""

    overlap: uncertainty.Overlap
    sources: list[dict]
    snr: np.ndarray
    power: np.ndarray


def separated(cache: Path, scene: Path, count: int, model: str = "default") -> sepzoo.Result:
    saved = cache / "-".join([*scene.parts[-3:], model])
    if not saved.exists():
        sepzoo.separate(scene / "mix.flac", n_sources=count, model=model, threads=1).save(saved)
    return sepzoo.load_result(saved)


def separations(cache: Path, roots: list[Path]) -> Iterator[Judged]:
    for scene, count in blind_scenes(roots):
        if scene.parent.name == "count":
            continue
        result = separated(cache, scene, count)
        references = np.array([soundfile.read(file)[0] for file in sorted(scene.glob("ref_*"))])
        order = sepzoo.evaluate(references, result.images).order
        found = result.images[order, :, 0]
        snr = 10 * np.log10(np.sum(references**2, axis=1) / np.sum((references - found) ** 2, axis=1))
        overlap = uncertainty.Overlap.of(found, None, result.sample_rate)
        told = [{key: result.sources[j].get(key) for key in uncertainty.GROUPED_FACTS} for j in order]
        yield Judged(overlap, told, snr, np.abs(result.stft(references - found)) ** 2)


def fit_count(roots: list[Path]) -> np.ndarray:
    """A multinomial logit with a light ridge."""
    features, counts = [], []
    for scene, count in blind_scenes(roots):
        if count:
            samples, rate = soundfile.read(scene / "mix.flac")
            features.append(counting.evidence(Problem(normalise(samples)[0], rate, 0))[1])
            counts.append(count - 1)

    def cost(weights: np.ndarray) -> float:
        return (
            0.3 * weights @ weights - log_softmax(features @ weights, 1)[np.arange(len(counts)), counts].sum()
        )

    return minimize(cost, np.zeros_like(counting.WEIGHTS)).x


def robust_fit(features: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Least squares for errors under 1 dB, and least absolute errors beyond."""
    return least_squares(lambda weights: features @ weights - targets, 0 * features[0], loss="huber").x


def fit_errors(cache: Path, roots: list[Path]) -> dict[str, np.ndarray]:
    """Regressions for the SNR and, for the variance, of the errors' 90% quantile."""
    scenes = list(separations(cache, roots))
    rng = np.random.default_rng(0)
    truth = np.concatenate([scene.snr for scene in scenes])
    lone = [scene.overlap.snr_features() for scene in scenes]
    averaged = [scene.overlap.snr_features(uncertainty.disagreement_of(scene.sources)) for scene in scenes]
    grouped = [scene for scene in scenes if scene.sources[0]["misgrouping"] is not None]
    features = np.concatenate([scene.overlap.grouped_features(scene.sources) for scene in grouped])
    uncertainty.GROUPED_SNR_WEIGHTS = robust_fit(features, np.concatenate([s.snr for s in grouped]))
    # The variance depends on the predicted SNR, so it is fitted under the new weights of that.
    uncertainty.SNR_WEIGHTS = np.linalg.lstsq(np.concatenate(averaged), truth)[0]
    rows = []
    for overlap, sources, _, power in scenes:
        base, *columns = overlap.variance_features(sources)
        picks = rng.integers(power.size, size=BINS_PER_SOURCE * len(power))
        target = np.log(power / REGION + 1e-300) - base
        rows.append([np.broadcast_to(column, power.shape).ravel()[picks] for column in (target, *columns)])
    target, *columns = np.concatenate(rows, axis=1)
    design = np.transpose(columns)

    def pinball(weights: np.ndarray) -> tuple[float, np.ndarray]:
        misfit = target - design @ weights
        slope = 0.9 - (misfit < 0)
        return slope @ misfit / len(misfit), -slope @ design / len(misfit)

    return {
        "snr": uncertainty.SNR_WEIGHTS,
        "grouped_snr": uncertainty.GROUPED_SNR_WEIGHTS,
        "lone_snr": np.linalg.lstsq(np.concatenate(lone), truth)[0],
        "variance": minimize(pinball, np.zeros(len(columns)), jac=True).x,
    }


def test_errors(cache: Path, roots: list[Path]) -> dict[str, float]:
    misjudged, covered, failed, warned = [], [], [], []
    for overlap, sources, snr, power in separations(cache, roots):
        misjudged.append([np.abs(overlap.snr_db(told) - snr).mean() for told in (sources, [{}])])
        covered.append(100 * np.mean(power <= REGION * overlap.variance(sources)))
        failed.append(snr.min() < 3)
        warned.append(overlap.snr_db(sources).min() < uncertainty.DOUBTFUL_DB)
    return {
        "SNR misjudged, dB": np.mean(misjudged, axis=0)[0],
        "the same from the overlap alone": np.mean(misjudged, axis=0)[1],
        "inside the 90% regions, %": np.mean(covered),
        "the same in the lowest scene": min(covered),
        "the same in the highest scene": max(covered),
        "scenes with a source below 3 dB": sum(failed),
        "of those, warned": np.sum(np.logical_and(failed, warned)),
        "other scenes warned": np.sum(np.greater(warned, failed)),
    }


def write_weights(weights: dict[str, np.ndarray], file: Path) -> None:
    text = json.dumps({name: values.tolist() for name, values in weights.items()}, indent=2, allow_nan=False)
    file.write_text(text + "\n", encoding="utf-8")


def main(action: str, cache: str, *folders: str) -> None:
    roots = [Path(folder).resolve() for folder in folders]
    if action not in ("fit", "count", "test") or not any(blind_scenes(roots)):
        sys.exit(__doc__)
    if action == "test":
        for label, figure in test_errors(Path(cache), roots).items():
            print(f"{label}: {figure:.3g}")
        return
    if action == "count":
        fitted = {"count": fit_count(roots).round(2)}
    else:
        fitted = {name: weights.round(3) for name, weights in fit_errors(Path(cache), roots).items()}
    write_weights(FITTED | fitted, WEIGHTS_FILE)
    print(f"Wrote {WEIGHTS_FILE}")


if __name__ == "__main__":
    main(*sys.argv[1:])
