"""Long recordings, on short ones with short blocks."""

import tracemalloc

import numpy as np
import pytest
from recordings import QUICK, RATE, contents, scene, snr

import sepzoo
from sepzoo._run import spill
from sepzoo.files.writer import write_audio
from sepzoo.inference.pipeline.anchors import Anchor
from sepzoo.inference.pipeline.digest import choose_excerpts


def separate(samples, **options):
    return sepzoo.separate(samples, sample_rate=RATE, **{"n_sources": 2, "model": QUICK} | options)


@pytest.fixture(scope="module")
def meeting():
    """Three talkers. The second joins after five blocks, the third is away for six, and then all pause."""
    images = np.tile(scene(n_channels=3, seconds=8.0, kinds=("talker",) * 3).images, (1, 5, 1))
    images[1, : 16 * RATE] = images[2, 8 * RATE : 28 * RATE] = images[:, 28 * RATE : 35 * RATE] = 0
    return images, separate(images.sum(axis=0), n_sources=3, block_seconds=3)


def test_sources_stay_in_their_files_across_their_silence(meeting):
    truth, result = meeting
    order = np.einsum("jnm,knm->jk", truth, result.images).argmax(axis=1)
    assert sorted(order) == [0, 1, 2]
    true, found = (part.reshape(3, 10, -1) for part in (truth, result.images[order]))
    energy, error = np.sum(true**2, axis=2), np.sum((true - found) ** 2, axis=2)
    assert (error < 0.25 * energy)[energy > 0].all()
    assert (error <= 0.02 * energy.sum(axis=0))[energy == 0].all()


def test_the_result_has_the_form_of_a_short_one(meeting):
    truth, result = meeting
    np.testing.assert_allclose(result.images.sum(axis=0), truth.sum(axis=0), atol=1e-6)
    energy = np.sum(result.images**2, axis=(1, 2))
    assert list(energy) == sorted(energy, reverse=True)
    np.testing.assert_allclose(
        [source["energy_share"] for source in result.sources], energy / energy.sum(), 1e-5
    )
    blocks = result.variables.groups["blocks"]
    np.testing.assert_allclose(blocks["energy"].values.sum(axis=0), energy, 1e-5)
    assert (len(blocks["start_s"].values), result.run["blocks"], result.warnings) == (14, 14, [])


def test_joins_do_not_click():
    """A step between two blocks would put energy above the band that the sources have."""
    images = scene(seconds=8.0).images
    spectrum = np.fft.rfft(images * np.hanning(8 * RATE)[:, None] ** 0.5, axis=1)
    spectrum[:, 8 * 2000 :] = 0
    result = separate(np.fft.irfft(spectrum, axis=1).sum(axis=0), block_seconds=1)
    power = abs(np.fft.rfft(result.images, axis=1)) ** 2
    assert power[:, 8 * 3000 :].sum() < 1e-8 * power.sum()


def test_a_block_that_comes_out_in_another_order_is_put_right(rng):
    images = rng.normal(size=(3, 400, 2))
    anchor = Anchor(images[:, :100].sum(axis=0), images[:, :100], [{}] * 3)
    order, agreement = anchor.match(images[[1, 2, 0]])
    assert list(order) == [2, 0, 1]
    np.testing.assert_allclose(agreement, 1)


def test_the_digest_holds_a_source_that_speaks_once():
    often, once = scene(seconds=4.0).images
    samples = np.tile(often, (50, 1))
    samples[101 * RATE : 103 * RATE] = once[: 2 * RATE]
    firsts = choose_excerpts(lambda first, last: samples[first:last], len(samples), RATE, RATE, 4)
    assert {101 * RATE, 102 * RATE} & set(firsts)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_duration(tmp_path):
    peaks = []
    for repeats in (4, 8, 32):  # the first loads what is needed, and the second fills the largest piece
        write_audio(tmp_path / "mix.wav", np.tile(scene(seconds=4.0).mixture, (repeats, 1)), RATE)
        tracemalloc.start()
        options = {"model": QUICK, "iterations": 1, "block_seconds": 4, "threads": 1}
        sepzoo.separate_to(tmp_path / "out", tmp_path / "mix.wav", n_sources=2, force=True, **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_a_large_result_lives_in_a_file_and_saves_the_same(mix, tmp_path, monkeypatch):
    options = {"n_sources": 2, "model": QUICK, "block_seconds": 1.5}
    sepzoo.separate_to(tmp_path / "direct", mix, **options)
    monkeypatch.setattr(spill, "MOST_IN_MEMORY", 1000)
    monkeypatch.setattr(spill, "_PIECE", 7000)
    result = sepzoo.separate(mix, **options)
    assert isinstance(result.images, np.memmap)
    result.save(tmp_path / "saved")
    assert contents(tmp_path / "saved", "*.wav") == contents(tmp_path / "direct", "*.wav")
    assert snr(scene(seconds=4.0).images, result.images) > 5


def test_an_offset_stays_in_the_residual():
    truth = scene(seconds=4.0)
    result = separate(truth.mixture + 0.2, block_seconds=1.5)
    assert snr(truth.images, result.images) > 5
    np.testing.assert_allclose(result.residual, 0.2, atol=0.01)


def test_activity_is_given_in_the_time_of_the_recording():
    images = np.tile(scene(seconds=4.0).images, (1, 3, 1))
    images[0, 2 * RATE : 7 * RATE] = 0
    images[:, 9 * RATE : 10 * RATE] = 0
    model = QUICK | {"source": {"kind": "hmm", "n_states": 4}}
    result = separate(images.sum(axis=0), model=model, block_seconds=4)
    order = np.einsum("jnm,knm->jk", images, result.images).argmax(axis=1)
    time = np.arange(images.shape[1]) / RATE
    for image, j in zip(images, order):
        active = np.any(
            [(start <= time) & (time < end) for start, end in result.sources[j]["active_s"]], axis=0
        )
        assert np.sum(image[active] ** 2) > 0.9 * np.sum(image**2)
        assert not active[round(9.1 * RATE) : round(9.9 * RATE)].any()


def test_a_sampler_runs_in_blocks():
    truth = scene(seconds=4.0)
    settings = {"transform.window_ms": 64, "inference.climb": 3}
    result = separate(
        truth.mixture, model="bayesian-mnmf", iterations=6, chains=2, block_seconds=1.5, settings=settings
    )
    assert snr(truth.images, result.images) > 5
    assert result.variables.groups["sample_stats"]["lp"].values.shape[0] == 2


def test_filters_give_dry_sources_as_good_as_in_one_piece():
    truth = scene(seconds=6.0, rt60=0.08)
    options = {"filters": truth.filters, "model": "student-t-nmf", "iterations": 10}
    whole, blocked = separate(truth.mixture, **options), separate(truth.mixture, block_seconds=2, **options)
    assert blocked.run["blocks"] == 3
    assert blocked.dry.shape == whole.dry.shape
    dry = truth.dry[:, : whole.dry.shape[1]]
    assert np.sum((blocked.dry - dry) ** 2) < 0.1 * np.sum(dry**2)
    assert snr(dry, blocked.dry) > min(snr(dry, whole.dry) - 1, 20)
