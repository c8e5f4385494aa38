"""Fit, or test, the weights that judge a recording's noise and predict the SNR beside a background.

python -m benchmarks.calibrate_noise fit DATA/dry     on the tuning part; rewrites `weights.json`
python -m benchmarks.calibrate_noise music DATA/dry   the same for the weights that tell music from noise
python -m benchmarks.calibrate_noise test DATA/dry    on the held-out part; also measures `--noise`
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.signal import fftconvolve

import sepzoo
from benchmarks.bands import draw_stems
from benchmarks.calibrate import WEIGHTS_FILE, write_weights
from benchmarks.dry import RATE, Dry
from benchmarks.make_scenes import Plan, line, simulate_filters
from benchmarks.noisy_scenes import NOISES, Places, Scene
from sepzoo.inference.calibration.uncertainty import Overlap
from sepzoo.inference.calibration.weights import FITTED
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.presence.level import NoiseLevel
from sepzoo.inference.presence.music import music_features

KINDS = (*NOISES, "cafe", "cafe")
NOISY_DB, CLEAN_DB = 9, 18


def levels(places: Places, count: int) -> tuple[list[NoiseLevel], np.ndarray]:
    """Of scenes that are clearly noisy or clearly clean, and which are noisy."""
    scenes = places.scenes(count, 6, (-5, 40), noises=KINDS)
    found = [
        (NoiseLevel.of(Problem(scene.mixture / scene.mixture.std(), RATE, 1)), scene.plan.snr_db < NOISY_DB)
        for scene in scenes
        if not NOISY_DB < scene.plan.snr_db < CLEAN_DB
    ]
    return [level for level, _ in found], np.array([is_noisy for _, is_noisy in found])


def separated(scene: Scene) -> tuple[sepzoo.Result, np.ndarray, np.ndarray]:
    """The result, and the true SNR and SDR of each of its sources."""
    truth = scene.images[..., 0]
    result = sepzoo.separate(scene.mixture, sample_rate=RATE, n_sources=len(truth), noise=True, threads=1)
    scores = sepzoo.evaluate(truth, result.images)
    truth, sdr = truth[np.argsort(scores.order)], scores.sdr[np.argsort(scores.order)]
    return result, 10 * np.log10(np.sum(truth**2, 1) / np.sum((truth - result.images[..., 0]) ** 2, 1)), sdr


def logistic(features: list[np.ndarray], labels: np.ndarray, ridge: float) -> np.ndarray:
    margins = np.where(labels, 1, -1)[:, None] * features
    found = minimize(lambda w: np.logaddexp(0, -margins @ w).sum() + ridge * w[1:] @ w[1:], 0 * margins[0])
    return found.x.round(3)


def fit_music(dry: Dry) -> None:
    """Two or three stems of a piece, against speech in noise."""
    places, rng = Places(dry, 13), np.random.default_rng(13)
    pieces = [*dry.pieces().values()]
    bands = [draw_stems(pieces[k % len(pieces)], 2 + (k % 5 > 0), 6 * RATE, rng).values() for k in range(120)]
    sounds = [sum(in_room(stem / stem.std(), rng) for stem in stems) for stems in bands]
    sounds += [scene.mixture[:, 0] for scene in places.scenes(120, 6, (-5, 20), noises=KINDS)]
    features = [music_features(Problem(sound[:, None] / sound.std(), RATE, 1)) for sound in sounds]
    is_music = np.arange(len(sounds)) < len(bands)
    write_weights(FITTED | {"music": logistic(features, is_music, 1e-3)}, WEIGHTS_FILE)


def in_room(sound: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    plan = Plan("", "", 6, line(2, 0.1), rng.uniform(0, 360, 1), rng.uniform(0.2, 0.45), rng.uniform(1, 1.6))
    return fftconvolve(sound, simulate_filters(plan, rng)[0, :, 0])[: len(sound)]


def fit(dry: Dry) -> None:
    """A logistic regression with a light ridge, and least squares."""
    found, is_noisy = levels(Places(dry, 11, varied=True), 200)
    background = logistic([level.features for level in found], is_noisy, 1)
    features, truth = [], []
    for scene in Places(dry, 12, varied=True).scenes(64, 6, (-6, 16), noises=KINDS):
        result, snr, _ = separated(scene)
        overlap = Overlap.of(result.images[..., 0], result.residual[:, 0], RATE)
        features.extend(overlap.noisy_features(result.sources))
        truth.extend(snr)
    linear = np.linalg.lstsq(np.array(features), np.array(truth))[0]
    write_weights(FITTED | {"background": background, "noisy_snr": linear.round(3)}, WEIGHTS_FILE)


def test(dry: Dry) -> None:
    found, is_noisy = levels(Places(dry, 21), 100)
    heard = np.array([level.chance > 0.5 for level in found])
    print(f"A background is heard in {heard[is_noisy].sum()} of {is_noisy.sum()} scenes below {NOISY_DB} dB,")
    print(f"and in {heard[~is_noisy].sum()} of {np.sum(~is_noisy)} above {CLEAN_DB} dB.")
    rows = []
    for scene in Places(dry, 22).scenes(24, 8):
        result, snr, sdr = separated(scene)
        before = sepzoo.evaluate(scene.images[..., 0], np.tile(scene.mixture[:, 0], (len(snr), 1))).sdr
        predicted = [source["predicted_snr_db"] for source in result.sources]
        rows.append([sdr.mean(), sdr.mean() - before.mean(), np.abs(predicted - snr).mean()])
    for label, values in zip(("SDR", "gain", "SNR misjudged"), np.transpose(rows)):
        print(f"{label}: {values.mean():.1f} dB, by scene from {values.min():.1f} to {values.max():.1f}")


if __name__ == "__main__":
    actions = {"fit": fit, "music": fit_music, "test": test}
    if len(sys.argv) != 3 or sys.argv[1] not in actions:
        sys.exit(__doc__)
    actions[sys.argv[1]](Dry(Path(sys.argv[2]), "held-out" if sys.argv[1] == "test" else "tuning"))
