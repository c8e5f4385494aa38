import numpy as np
import pytest
from recordings import RATE, scene

import sepzoo
from sepzoo.inference.calibration.intervals import with_share
from sepzoo.inference.calibration.uncertainty import failure_warnings


def with_truth(model, seed, **options):
    room = scene(n_channels=4, kinds=("talker", "talker", "melody"), rt60=0.25, seed=seed)
    known = {"sample_rate": RATE, "n_sources": 3, "array": room.positions, "intervals": True}
    result = sepzoo.separate(room.mixture, model=model, **known, **options)
    order, energy = sepzoo.evaluate(room.images, result.images).order, np.sum(room.images**2, axis=(1, 2))
    errors = np.sum((room.images - result.images[order])[..., 0] ** 2, axis=1)
    snr = 10 * np.log10(np.sum(room.images[..., 0] ** 2, axis=1) / errors)
    return zip((result.sources[j] for j in order), room.azimuths_deg, energy / energy.sum(), snr)


@pytest.mark.parametrize("seeds", [(1,), pytest.param(range(2, 8), marks=pytest.mark.slow)])
def test_the_intervals_of_a_point_estimator_mostly_hold(seeds):
    held, widths = [], []
    for source, azimuth, share, snr in (
        row for seed in seeds for row in with_truth("mnmf", seed, iterations=10)
    ):
        low, high = source["azimuth_interval_deg"]
        within = [
            np.searchsorted(source[key], true) == 1
            for key, true in (("energy_share_interval", share), ("snr_interval_db", snr))
        ]
        held.append([(azimuth - low) % 360 <= (high - low) % 360, *within])
        widths.append((high - low) % 360)
    assert np.mean(held, axis=0).min() > 0.65 and np.median(widths) < 20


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
