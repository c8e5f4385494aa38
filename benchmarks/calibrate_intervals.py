"""Fit, or test, the weights and widths of `--intervals` in `inference/calibration/weights.json`.

    python -m benchmarks.calibrate_intervals fit|test CACHE SCENES...

Every scene is separated by the default and by one other model in turn. CACHE keeps the separations, as it
does for `calibrate.py`, whose fit must come first. The truth of a share is that at the first microphone.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.special import logit

import sepzoo
from benchmarks.calibrate import WEIGHTS_FILE, blind_scenes, separated, write_weights
from sepzoo.files.geometry import read_geometry
from sepzoo.inference.calibration.azimuths import turn_deg
from sepzoo.inference.calibration.intervals import (
    Doubts,
    azimuth_scale,
    directions_of,
    prediction_scale,
    share_scale,
)
from sepzoo.inference.calibration.uncertainty import Overlap
from sepzoo.inference.calibration.weights import FITTED
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.pipeline.subspace import with_few_channels

OTHERS = "mntf", "iva", "lgm-full-rank", "iva"
_ENDS = 0.05, 0.95


class Case(NamedTuple):
    """The doubts of one separation, the default's own prediction, and the errors that they are to cover."""

    doubts: Doubts  # of the default, only the directions
    predicted: np.ndarray | None
    spread: np.ndarray
    snr: np.ndarray
    share_error: np.ndarray
    azimuths: tuple[np.ndarray, np.ndarray] | None  # as stated, and their errors


def cases(cache: Path, roots: list[Path]) -> Iterator[Case]:
    for index, (scene, count) in enumerate(blind_scenes(roots)):
        samples, rate = soundfile.read(scene / "mix.flac")
        references = np.array([soundfile.read(file)[0] for file in sorted(scene.glob("ref_*"))])
        truth = json.loads((scene / "scene.json").read_text())["azimuths_deg"]
        geometry = read_geometry(scene / "array.csv") if truth and (scene / "array.csv").exists() else None
        problem = with_few_channels(
            Problem(samples / samples.std(), rate, count, geometry, is_single=True), 8
        )
        other = OTHERS[index % len(OTHERS) if count <= samples.shape[1] else 0]
        for model in ("default", other) if count > 1 else ():
            result = separated(cache, scene, count, model)
            order = sepzoo.evaluate(references, result.images).order
            found, sources = result.images[order, :, 0], [result.sources[j] for j in order]
            signals, energy = found / samples.std(), np.sum(references**2, axis=1)
            is_predicted = all("misgrouping" in source for source in sources)
            doubts = (
                Doubts(np.empty(0), directions_of(problem, signals))
                if is_predicted
                else Doubts.of(problem, signals)
            )
            azimuths = None
            if geometry:
                peaks = doubts.directions.peak_deg
                stated = [
                    geometry.azimuth_of(s["delays_s"]) if "delays_s" in s else p
                    for s, p in zip(sources, peaks)
                ]
                stated = geometry.folded(np.array(stated))
                azimuths = stated, np.abs(turn_deg(stated, geometry.folded(np.array(truth))))
            yield Case(
                doubts,
                predicted_of(result, found, order) if is_predicted else None,
                prediction_scale(signals, rate) if is_predicted else np.ones(count),
                10 * np.log10(energy / np.sum((references - found) ** 2, axis=1)),
                logit(energy / energy.sum()) - logit([source["energy_share"] for source in sources]),
                azimuths,
            )


def predicted_of(result: sepzoo.Result, found: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Under the weights in use, which may be newer than the cached result."""
    return Overlap.of(found, None, result.sample_rate).snr_db([result.sources[j] for j in order])


def errors(found: list[Case], weights: np.ndarray) -> dict[str, np.ndarray]:
    """Each error over its scale, under the name of the width that covers it; and the azimuths' scales."""
    rows: dict[str, list[np.ndarray]] = {}
    for case in found:
        snr = case.doubts.snr_db(weights) if case.predicted is None else case.predicted
        kind = "" if case.predicted is None else "predicted_"
        parts = {
            f"{kind}snr_ends": (case.snr - snr) / case.spread,
            f"{kind}share_ends": case.share_error / share_scale(snr) / case.spread,
        }
        if case.azimuths:
            scale = azimuth_scale(case.doubts.directions, case.azimuths[0])
            parts |= {f"{kind}azimuth_reach": case.azimuths[1] / scale, "azimuth_scale": scale}
        for name, part in parts.items():
            rows.setdefault(name, []).append(part)
    return {name: np.concatenate(parts) for name, parts in rows.items()}


def fit(found: list[Case]) -> dict[str, np.ndarray]:
    others = [case for case in found if case.predicted is None]
    features = np.concatenate([case.doubts.features for case in others])
    weights = np.linalg.lstsq(features, np.concatenate([case.snr for case in others]))[0].round(3)
    scaled = errors(found, weights)
    widths = {name: np.quantile(scaled[name], _ENDS) for name in scaled if name.endswith("_ends")}
    reaches = {name: np.quantile(scaled[name], [0.9]) for name in scaled if name.endswith("_reach")}
    return {"interval_snr": weights} | reaches | widths


def test(found: list[Case]) -> None:
    for label, kind in ("the default", "predicted_"), ("other models", ""):
        scaled = errors(
            [case for case in found if (case.predicted is not None) == bool(kind)], FITTED["interval_snr"]
        )
        width = 2 * np.minimum(FITTED[f"{kind}azimuth_reach"] * scaled.pop("azimuth_scale"), 180)
        for name, values in scaled.items():
            low, high = np.concatenate([[0], FITTED[name]])[-2:]
            print(f"{label}, {name}: {np.mean((low <= values) & (values <= high)):.0%} of {len(values)}")
        print(f"{label}, azimuth width: mean {width.mean():.1f}, median {np.median(width):.1f} degrees")


def main(action: str, cache: str, *folders: str) -> None:
    found = list(cases(Path(cache), [Path(folder).resolve() for folder in folders]))
    if action not in ("fit", "test") or not found:
        sys.exit(__doc__)
    if action == "test":
        test(found)
    else:
        write_weights(FITTED | {name: values.round(3) for name, values in fit(found).items()}, WEIGHTS_FILE)


if __name__ == "__main__":
    main(*sys.argv[1:])
