"""Separation with known filters, as a user meets it."""

import json
import tracemalloc

import numpy as np
import pytest
import soundfile

import sepzoo
from sepzoo.specs.errors import InputError, SpecError
from sepzoo.synthetic import make_scene

RATE = 4000
QUICK = {"inference.start": "random", "inference.iterations": 2}
CONVOLUTIVE = ["student-t-nmf", "student-t-sparse", "gaussian-mdct", "wideband-lasso"]


@pytest.fixture(scope="module")
def scene():
    return make_scene(
        kinds=("talker", "melody", "bowed"), n_channels=2, seconds=3, sample_rate=RATE, rt60=0.3, spacing=1.0
    )


def separate(mixture, filters, model="student-t-nmf", **options):
    return sepzoo.separate(mixture, sample_rate=RATE, filters=filters, model=model, threads=1, **options)


def snr_db(truth, found):
    """With no gain, delay or order to be chosen."""
    truth = truth[:, : found.shape[1]]
    axes = tuple(range(1, truth.ndim))
    return np.mean(10 * np.log10(np.sum(truth**2, axes) / np.sum((truth - found) ** 2, axes)))


@pytest.mark.parametrize(
    ("model", "least_db"),
    [
        ("student-t-nmf", 12),
        ("student-t-sparse", 8),
        ("gaussian-mdct", 12),
        ("wideband-lasso", 4),
        ("mnmf-rank1", 3),
    ],
)
def test_three_dry_sources_come_back_from_two_microphones(scene, model, least_db):
    result = separate(scene.mixture, scene.filters, model)
    assert result.dry.shape == (3, len(scene.mixture) - scene.filters.shape[1] + 1)
    assert snr_db(scene.dry, result.dry) > least_db
    assert snr_db(scene.images, result.images) > least_db
    np.testing.assert_allclose(result.images.sum(axis=0) + result.residual, scene.mixture, atol=1e-6)


def test_a_recording_may_begin_and_end_mid_sound(scene):
    result = separate(scene.mixture[3000:9000], scene.filters)
    assert snr_db(scene.dry[:, 3000:], result.dry) > 9


def test_filters_may_differ_in_length_and_gain_and_sources_in_window(scene):
    filters = [1e-6 * scene.filters[0], np.pad(scene.filters[1], ((0, 300), (0, 0))), 1e5 * scene.filters[2]]
    result = separate(scene.mixture, filters, settings={"transform.window_ms": [64, 256, 384]})
    assert result.dry.shape[1] == len(scene.mixture) - len(filters[1]) + 1
    assert snr_db(scene.dry, result.dry * [[1e-6], [1], [1e5]]) > 12


def test_a_model_can_start_another(scene):
    result = separate(
        scene.mixture, scene.filters, settings={"inference.start": "wideband-lasso"}, iterations=1
    )
    assert snr_db(scene.dry, result.dry) > 4


@pytest.mark.parametrize("model", ["student-t-nmf", "student-t-sparse"])
def test_gibbs_averages_the_dry_sources(scene, model):
    settings = {"inference.engine": "gibbs", "inference.climb": 1}
    result = separate(scene.mixture[:4000], scene.filters, model, settings=settings, iterations=3, chains=1)
    assert snr_db(scene.dry, result.dry) > 4
    assert result.posterior["sample_stats"]["acceptance_mdct"].values.mean() > 0


@pytest.mark.parametrize("model", [*CONVOLUTIVE, "mnmf-rank1"])
def test_silence_and_a_dead_channel_give_finite_audio(scene, model):
    assert not separate(np.zeros((2500, 2)), scene.filters, model, iterations=2).dry.any()
    unheard = [scene.filters[0], scene.filters[1] * [0, 1]]
    assert np.isfinite(separate(scene.mixture[:2500] * [1, 0], unheard, model, iterations=2).dry).all()


def test_memory_is_linear_in_the_duration(scene):
    peaks = []
    for repeats in (1, 1, 4):  # the first run pays for imports
        tracemalloc.start()
        separate(np.tile(scene.mixture, (repeats, 1)), scene.filters, settings=QUICK)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 4.4 * peaks[1]


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"transform.window_ms": [64, 128]}, InputError, "2 window.s. for 3 filter"),
        ({"transform.window_ms": 9000}, InputError, "less than half a window"),
        ({"inference.start": "delays"}, SpecError, "blind start"),
        ({"inference.engine": "fista"}, SpecError, "needs source 'laplace'"),
        ({"inference.engine": "gibbs", "mixing.noise_variance": {"dist": "flat"}}, SpecError, "proper prior"),
        ({"inference.engine": "gibbs", "source.scale": "hmm"}, SpecError, "no draw for source 'hmm'"),
        ({"source.scale": "laplace"}, SpecError, "no variance"),
    ],
)
def test_impossible_settings_are_explained(scene, settings, error, message):
    with pytest.raises(error, match=message):
        separate(scene.mixture, scene.filters, settings=settings)


@pytest.mark.parametrize("model", ["student-t-nmf", "mnmf-rank1"])
def test_a_filter_longer_than_the_recording_is_refused(scene, model):
    with pytest.raises(InputError, match="Cut the filters"):
        separate(scene.mixture[:1100], np.pad(scene.filters, ((0, 0), (0, 1100), (0, 0))), model)


def test_the_filters_are_required(scene):
    with pytest.raises(InputError, match="--filter"):
        separate(scene.mixture, None, n_sources=3)


def test_files_in_and_dry_files_out_with_no_model_named(scene, tmp_path):
    soundfile.write(tmp_path / "mix.wav", scene.mixture, RATE, "FLOAT")
    paths = [tmp_path / f"filter_{j}.wav" for j in range(3)]
    for path, taps in zip(paths, scene.filters):
        soundfile.write(path, taps, RATE, "FLOAT")
    sepzoo.separate(tmp_path / "mix.wav", filters=paths, threads=1).save(tmp_path / "out")
    assert json.loads((tmp_path / "out" / "result.json").read_text())["model"]["name"] == "student-t-nmf"
    dry = np.array([soundfile.read(tmp_path / "out" / f"dry_{j}.wav")[0] for j in (1, 2, 3)])
    assert snr_db(scene.dry, dry) > 12


@pytest.mark.parametrize("model", ["student-t-mnmf", "student-t-ilrma"])
def test_the_blind_models_separate(model):
    blind = make_scene(kinds=("talker", "melody"), n_channels=2, seconds=3, sample_rate=8000, rt60=0.15)
    result = sepzoo.separate(
        blind.mixture, sample_rate=8000, n_sources=2, model=model, iterations=15, threads=1
    )
    assert sepzoo.evaluate(blind.images, result.images).sdr.mean() > 6


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("student-t-sparse", {"transform.window_ms": [64, 128, 64]}),
        ("student-t-nmf", {"source": [{"kind": "student-t", "dof": 2}, {"kind": "nmf"}]}),
        (sepzoo.load_spec("mnmf-rank1").case[0].model, {}),
    ],
)
def test_variants_pass_the_check(model, settings):
    report = sepzoo.check(model, settings=settings)
    assert report.passed, report


@pytest.mark.slow
@pytest.mark.parametrize("model", ["student-t-nmf", "student-t-sparse"])
def test_the_sampler_agrees_with_nuts(model):
    report = sepzoo.check(model, settings={"inference.engine": "gibbs"})
    assert report.passed, report
