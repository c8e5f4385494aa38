"""Talkers in diffuse noise."""

from functools import cache

import numpy as np
import pytest
from meetings import converse
from recordings import RATE, scene, snr

import sepzoo
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.presence.level import NoiseLevel


@cache
def noisy(count=1, snr_db=3, n_channels=4):
    return converse([[(0.4, 2), (2.6, 4.6)], [(1, 4)]][:count], 5, n_channels, snr_db)


def separate(mixture, **options):
    return sepzoo.separate(mixture, sample_rate=RATE, **options)


@pytest.mark.parametrize(("count", "n_channels", "least"), [(1, 4, 9), (2, 4, 7), (1, 1, 7)])
def test_the_background_goes_to_the_residual_and_takes_no_talker(count, n_channels, least):
    mixture, truth = noisy(count, 3, n_channels)
    result = separate(mixture, n_sources=count, noise=True)
    assert (found := snr(truth, result.images)) > least
    assert abs(np.mean([source["predicted_snr_db"] for source in result.sources]) - found) < 4
    np.testing.assert_allclose(result.images.sum(axis=0) + result.residual, mixture, atol=1e-9)
    assert all(np.vdot(image, result.residual) < 0.25 * np.vdot(image, image) for image in truth)


@pytest.mark.parametrize("model", ["mnmf", "fastmnmf", "cacgmm"])
def test_a_named_model_gets_a_background(model):
    mixture, truth = noisy()
    assert snr(truth, separate(mixture, n_sources=1, noise=True, model=model, iterations=5).images) > 6


def test_without_a_count_the_default_finds_the_background():
    result = separate(noisy()[0])
    assert (result.spec.name, len(result.sources)) == ("denoise", 1)
    assert snr(noisy()[1], result.images) > 9 and "residual.wav" in result.warnings[0]


def test_with_a_count_the_noise_stays_counts_as_error_and_is_mentioned():
    result = separate(noisy()[0], n_sources=1)
    np.testing.assert_allclose(result.images[0], noisy()[0], atol=1e-9)
    assert result.sources[0]["predicted_snr_db"] == pytest.approx(3, abs=3)
    assert "Add --noise" in result.warnings[0]


@pytest.mark.parametrize("kind", ["talker", "bowed"])
def test_a_clean_source_is_left_whole_and_is_not_rated_perfect(kind):
    result = separate(scene(kinds=(kind,)).mixture, n_sources=1)
    assert not result.warnings and 15 < result.sources[0]["predicted_snr_db"] <= 30


def test_a_bass_under_drums_is_no_background():
    band = scene(kinds=("bass", "drums"), seconds=5.0)
    level = NoiseLevel.of(Problem(band.mixture / band.mixture.std(), RATE, 2))
    assert level.speech < 0.1 and level.snr_db > 20


def test_a_long_recording_keeps_its_background_out_in_every_block():
    mixture, truth = (np.concatenate([part] * 3, axis=-2) for part in noisy())
    result = separate(mixture, n_sources=1, noise=True, block_seconds=5)
    assert result.run["blocks"] == 3
    assert min(snr(*pair) for pair in zip(np.split(truth, 3, 1), np.split(result.images, 3, 1))) > 9
