"""Fit, or test, the weights and widths of `--intervals` in `inference/calibration/weights.json`.

    python -m benchmarks.calibrate_intervals fit|test CACHE SCENES...

Every scene is separated by the default, by a model that sets out from its search, and by one that does not.
CACHE keeps the separations, as it does for `calibrate.py`, whose fit must come first. The shares' widths
are fitted at the first microphone, where every scene has references.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.optimize import least_squares, minimize

import sepzoo
from benchmarks.calibrate import WEIGHTS_FILE, blind_scenes, separated, write_weights
from sepzoo.files.geometry import read_geometry
from sepzoo.inference.calibration.azimuths import turn_deg
from sepzoo.inference.calibration.intervals import Doubts, Weights, log_odds, with_intervals
from sepzoo.inference.calibration.uncertainty import Overlap
from sepzoo.inference.calibration.weights import FITTED
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.pipeline.subspace import with_few_channels

INDEPENDENT = "mntf", "iva", "lgm-full-rank", "iva"
FROM_THE_SEARCH = "mnmf", "fastmnmf", "mnmf", "ilrma", "mnmf", "cacgmm", "mnmf"
LEVEL = 0.9
OWN_SHARE_LEVEL = 0.92
"""The default was tuned on the same pieces, and has no second opinion on its shares. New ones fare worse."""


class Case(NamedTuple):
    """One separation's `sources` in the order of the true ones, its doubts, and the truth."""

    model: str
    problem: Problem
    sources: list[dict]
    doubts: Doubts
    snr: np.ndarray
    shares: np.ndarray
    azimuths: np.ndarray | None
    shares_over_all: list[float] | None


def scene_cases(cache: Path, scene: Path, count: int, models: list[str]) -> Iterator[Case]:
    samples, rate = soundfile.read(scene / "mix.flac")
    references = np.array([soundfile.read(file)[0] for file in sorted(scene.glob("ref_*"))])
    facts = json.loads((scene / "scene.json").read_text())
    truth = facts["azimuths_deg"]
    geometry = read_geometry(scene / "array.csv") if truth and (scene / "array.csv").exists() else None
    problem = with_few_channels(Problem(samples / samples.std(), rate, count, geometry, is_single=True), 8)
    energy, azimuths = np.sum(references**2, axis=1), geometry.folded(np.array(truth)) if geometry else None
    array_alone = Problem(samples[:1], rate, count, geometry)  # the scenes' samples would fill the memory
    for model in models:
        result = separated(cache, scene, count, model)
        order = sepzoo.evaluate(references, result.images).order
        found, sources = result.images[order, :, 0], [dict(result.sources[j]) for j in order]
        for source, snr in zip(sources, Overlap.of(found, None, rate).snr_db(sources)):
            if "predicted_snr_db" in source:  # the weights in use may be newer than the cached result
                source["predicted_snr_db"] = snr
            if geometry and "delays_s" in source:
                source["azimuth_deg"] = geometry.azimuth_of(source["delays_s"])
        doubts = Doubts.of(sources, problem, found / samples.std())
        snr = 10 * np.log10(energy / np.sum((references - found) ** 2, axis=1))
        yield Case(
            model,
            array_alone,
            sources,
            doubts,
            snr,
            energy / energy.sum(),
            azimuths,
            facts.get("energy_shares"),
        )


def models_of(index: int, count: int, channels: int) -> list[str]:
    """The first of each list takes more sources than channels."""
    turn = index * (count <= channels)
    others = [models[turn % len(models)] for models in (INDEPENDENT, FROM_THE_SEARCH)]
    return ["default", *others] if count > 1 else []


def cases(cache: Path, roots: list[Path]) -> Iterator[Case]:
    for index, (scene, count) in enumerate(blind_scenes(roots)):
        channels = soundfile.info(scene / "mix.flac").channels
        yield from scene_cases(cache, scene, count, models_of(index, count, channels))


def scale_weights(features: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The most likely, for Laplace errors whose scale has a logarithm that is linear in `features`."""

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        scaled = np.abs(errors) * np.exp(-features @ weights)
        return np.mean(features @ weights + scaled), (1 - scaled) @ features / len(errors)

    return minimize(cost, np.zeros(features.shape[1]), jac=True).x


def snr_errors(found: list[Case], weights: Weights) -> np.ndarray:
    return np.concatenate([case.snr - case.doubts.snr_db(weights) for case in found])


def share_errors(case: Case, weights: Weights) -> np.ndarray:
    """In log odds at the first microphone: the reference's error, and the margin that would suffice."""
    truth, centres = log_odds(case.shares), case.doubts.share_centres(case.sources, weights)
    stated = log_odds([source["energy_share"] for source in case.sources])
    is_held = np.ptp(np.sign(np.vstack([centres, stated]) - truth), axis=0) > 0
    return np.array([truth - centres[0], np.abs(truth - centres).min(axis=0) * ~is_held])


def azimuth_ratios(case: Case) -> np.ndarray:
    stated = case.doubts.azimuths_deg(case.sources, case.problem)
    return np.abs(turn_deg(stated, case.azimuths)) / case.doubts.azimuth_scale(stated)


def fit_widths(found: list[Case], weights: Weights, share_level: float) -> Weights:
    """For cases with one kind of reference."""
    features, snr = np.concatenate([case.doubts.features for case in found]), snr_errors(found, weights)
    prefix = found[0].doubts.prefix

    def errors(shrinkage: np.ndarray) -> np.ndarray:
        return np.concatenate([share_errors(case, {f"{prefix}shrinkage": shrinkage}) for case in found], 1)

    shrinkage = least_squares(lambda w: errors(w)[0], [1], loss="soft_l1", f_scale=0.05).x
    share, beyond = errors(shrinkage)
    snr_scale, share_scale = scale_weights(features, snr), scale_weights(features, share)
    azimuth = np.concatenate([azimuth_ratios(case) for case in found if case.azimuths is not None])
    widths = {
        "snr_scale": snr_scale,
        "snr_ends": np.quantile(snr / np.exp(features @ snr_scale), [(1 - LEVEL) / 2, (1 + LEVEL) / 2]),
        "shrinkage": shrinkage,
        "share_scale": share_scale,
        "share_reach": np.quantile(beyond / np.exp(features @ share_scale), [share_level]),
        "azimuth_reach": np.quantile(azimuth, [LEVEL]),
    }
    return {prefix + name: values for name, values in widths.items()}


def fit(found: list[Case]) -> Weights:
    own, others = ([case for case in found if bool(case.doubts.prefix) == side] for side in (True, False))
    centre = least_squares(lambda w: snr_errors(others, {"interval_snr": w}), [1, -5, 1], loss="soft_l1")
    weights = {"interval_snr": centre.x}
    return weights | fit_widths(own, weights, OWN_SHARE_LEVEL) | fit_widths(others, weights, LEVEL)


def outcomes(case: Case) -> Iterator[tuple[str, bool, float]]:
    """Of each interval that a run would give: its kind, whether it holds the truth, and its width."""
    for j, source in enumerate(with_intervals(case.sources, case.problem, case.doubts)):
        for key, truth in ("snr_interval_db", case.snr[j]), ("energy_share_interval", case.shares[j]):
            yield key, source[key][0] <= truth <= source[key][1], np.ptp(source[key])
        if case.shares_over_all:
            low, high = source["energy_share_interval"]
            yield "the same, all channels", low <= case.shares_over_all[j] <= high, high - low
        if case.azimuths is not None:
            low, high = source["azimuth_interval_deg"]
            yield (
                "azimuth_interval_deg",
                (case.azimuths[j] - low) % 360 <= (high - low) % 360,
                (high - low) % 360,
            )


def test(found: list[Case]) -> None:
    for label, models in (
        ("the default", ["default"]),
        ("independent", INDEPENDENT),
        ("from the search", FROM_THE_SEARCH),
    ):
        rows = [row for case in found if case.model in models for row in outcomes(case)]
        for kind in dict.fromkeys(row[0] for row in rows):
            held, widths = np.transpose([row[1:] for row in rows if row[0] == kind])
            print(
                f"{label:16} {kind:22} holds {held.mean():.0%} of {len(held)}; "
                f"width: mean {widths.mean():.2f}, median {np.median(widths):.2f}"
            )


def main(action: str, cache: str, *folders: str) -> None:
    roots = [Path(folder).resolve() for folder in folders]
    if action not in ("fit", "test") or not any(blind_scenes(roots)):
        sys.exit(__doc__)
    found = list(cases(Path(cache), roots))
    if action == "test":
        test(found)
    else:
        write_weights(FITTED | {name: values.round(3) for name, values in fit(found).items()}, WEIGHTS_FILE)


if __name__ == "__main__":
    main(*sys.argv[1:])
