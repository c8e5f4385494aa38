import json

import numpy as np
import pytest
import soundfile
from recordings import RATE, scene

import sepzoo
from sepzoo.inference.calibration.intervals import (
    Doubts,
    incoherence,
    log_odds,
    shrinkage,
    with_intervals,
    with_share,
)
from sepzoo.inference.calibration.uncertainty import failure_warnings
from sepzoo.inference.core.problem import Problem


def with_truth(model, seed, **options):
    room = scene(n_channels=4, kinds=("talker", "talker", "melody"), rt60=0.25, seed=seed)
    known = {"sample_rate": RATE, "n_sources": 3, "array": room.positions, "intervals": True}
    result = sepzoo.separate(room.mixture, model=model, **known, **options)
    return beside_truth(result, room.images[..., 0], room.azimuths_deg)


def beside_truth(result, references, azimuths):
    order, energy = sepzoo.evaluate(references, result.images).order, np.sum(references**2, axis=1)
    snr = 10 * np.log10(energy / np.sum((references - result.images[order, :, 0]) ** 2, axis=1))
    return list(zip((result.sources[j] for j in order), azimuths, energy / energy.sum(), snr))


def held_and_widths(rows):
    """Whether the azimuth, the share and the SNR lie within their intervals, and the first one's width."""
    held, widths = [], []
    for source, azimuth, share, snr in rows:
        low, high = source["azimuth_interval_deg"]
        within = [
            np.searchsorted(source[key], true) == 1
            for key, true in (("energy_share_interval", share), ("snr_interval_db", snr))
        ]
        held.append([(azimuth - low) % 360 <= (high - low) % 360, *within])
        widths.append((high - low) % 360)
    return np.array(held), np.array(widths)


@pytest.mark.parametrize("seeds", [(1,), pytest.param(range(2, 8), marks=pytest.mark.slow)])
def test_the_intervals_of_a_point_estimator_mostly_hold(seeds):
    held, widths = held_and_widths(row for seed in seeds for row in with_truth("mnmf", seed, iterations=10))
    assert held.mean(axis=0).min() > 0.65 and np.median(widths) < 20


@pytest.mark.slow
@pytest.mark.parametrize("model", ["default", "mnmf", "iva"])
def test_intervals_on_real_audio_are_neither_too_narrow_nor_too_wide(model, shared_data):
    rows = []
    for folder in sorted((shared_data / "scenes" / "array4").iterdir()):
        options = {"n_sources": 3, "model": model, "array": folder / "array.csv", "intervals": True}
        references = np.array([soundfile.read(file)[0] for file in sorted(folder.glob("ref_*"))])
        azimuths = json.loads((folder / "scene.json").read_text())["azimuths_deg"]
        rows += beside_truth(sepzoo.separate(folder / "mix.flac", **options), references, azimuths)
    held, widths = held_and_widths(rows)
    assert 0.8 <= held.mean() <= 0.97 and widths.mean() <= 20


@pytest.mark.parametrize("gain", [0, 0.3])
def test_an_interval_reaches_from_a_wrong_share_to_the_true_one(gain):
    room = scene(n_channels=4, kinds=("talker", "talker"), rt60=0.1)
    truth = room.images[..., 0] / room.mixture.std()
    signals = np.array([gain * truth[0], truth[1] + (1 - gain) * truth[0]])
    true, stated = (np.sum(each**2, axis=1) / np.sum(each**2) for each in (truth, signals))
    problem = Problem(room.mixture / room.mixture.std(), RATE, 2)
    sources = [{"energy_share": share} for share in stated]
    faint, _ = with_intervals(sources, problem, Doubts.of(sources, problem, signals))
    low, high = faint["energy_share_interval"]
    assert low == stated[0] and true[0] < high < true[0] + 0.1
    assert faint["snr_interval_db"] == pytest.approx([-20 * np.log10(1 - gain)] * 2, abs=1)


def test_incoherence_is_that_of_a_plane_wave_in_white_noise(rng):
    """At the power ratio r, the squared coherence is (r / (1 + r))^2. Each source has half of the frames."""
    ratios, is_second = np.array([1, 9]), np.arange(4000) % 2
    wave, noise = (rng.normal(size=(5, channels, 4000, 2)) @ [1, 1j] for channels in (1, 3))
    x = wave * np.sqrt(ratios[is_second]) * np.exp(1j * rng.uniform(0, 6, (5, 3, 1))) + noise
    masks = np.repeat(np.eye(2)[:, None, is_second], 5, axis=1)
    assert incoherence(x, masks) == pytest.approx(1 - (ratios / (1 + ratios)) ** 2, abs=0.02)


def test_the_shrinkage_is_what_wiener_filters_take_from_the_true_shares(rng):
    variance = rng.gamma(0.3, size=(3, 200_000)) * [[1], [2], [6]]
    truth = rng.normal(0, np.sqrt(variance))
    outputs = variance / variance.sum(axis=0) * truth.sum(axis=0)
    true, found = (log_odds(np.sum(each**2, axis=1) / np.sum(each**2)) for each in (truth, outputs))
    assert true[0] - found[0] > 0.2
    assert shrinkage(outputs @ outputs.T) == pytest.approx(true - found, abs=0.03)


def test_a_fit_from_nowhere_gets_a_lower_interval():
    good, bad = (
        np.mean(
            [source["snr_interval_db"] for source, *_ in with_truth("mnmf", 1, iterations=3, settings=start)]
        )
        for start in ({}, {"inference.start": "random"})
    )
    assert bad < good - 2


def test_an_interval_follows_its_share_in_the_odds():
    moved = with_share({"energy_share": 0.5, "energy_share_interval": [1 / 3, 2 / 3]}, 0.2)
    assert moved["energy_share_interval"] == pytest.approx([1 / 9, 1 / 3])


@pytest.mark.slow
def test_beside_a_background_the_interval_holds_the_prediction_and_comes_with_a_warning(rng):
    clean = scene(n_channels=4, kinds=("talker", "talker"), rt60=0.1).mixture
    noisy = clean + rng.normal(0, clean.std() / 2, clean.shape)
    result = sepzoo.separate(noisy, sample_rate=RATE, n_sources=2, noise=True, intervals=True)
    for source in result.sources:
        assert np.searchsorted(source["snr_interval_db"], source["predicted_snr_db"]) == 1
    assert any("no background" in warning for warning in result.warnings)


def test_one_channel_gets_a_warning_and_no_interval():
    result = sepzoo.separate(
        scene().mixture[:, 0], sample_rate=RATE, n_sources=2, intervals=True, iterations=2
    )
    assert "snr_interval_db" not in result.sources[0] and any("Intervals need" in w for w in result.warnings)


@pytest.mark.parametrize(
    ("delay", "groups", "words"), [(0, 3, "--sources 3"), (0, 2, "one place"), (3e-4, 2, "too reverberant")]
)
def test_a_failure_names_its_likely_cause(delay, groups, words):
    sources = [{"predicted_snr_db": 1.0, "delays_s": [0, each]} for each in (0, delay)]
    assert words in failure_warnings(sources, groups)[0]
