"""The phase models as users run them, on synthetic talkers."""

from functools import cache

import numpy as np
import pytest
import soundfile
from matplotlib.figure import Figure

import sepzoo
from sepzoo.plots.phase import plot_direction_spectrum, plot_masks, plot_phase_differences
from sepzoo.specs.errors import InputError, SpecError
from sepzoo.synthetic import make_scene, make_source

RATE = 16000
BLIND = ["duet", "ranshac", "wrapped-gaussian", "wrapped-spline"]
LOCATED = [
    "directional-nmf",
    "directional-ntf",
    "factorial-ntf",
    "srp-lcmv",
    "ctf-linear",
    "ctf-ipd",
    "ctf-raw",
]


@cache
def talkers(spacing=0.1):
    return make_scene(
        kinds=("talker", "talker"), seconds=1.0, spacing=spacing, azimuths_deg=(33, 200), rt60=0
    )


def run(model, scene=None, mixture=None, **options):
    scene = scene or talkers()
    options = {"sample_rate": RATE, "n_sources": 2, "array": scene.positions, "threads": 1} | options
    return sepzoo.separate(scene.mixture if mixture is None else mixture, model=model, **options)


def true_delays(scene):
    angles = np.radians(scene.azimuths_deg)
    return np.c_[np.cos(angles), np.sin(angles)] @ (scene.positions[0] - scene.positions)[:, :2].T / 343


@cache
def mismatched():
    spectra = np.fft.rfft(talkers().images, axis=1)
    ripples = np.sin(np.outer(np.linspace(0, np.pi, spectra.shape[1]), [1, 2, 3]))
    images = np.fft.irfft(
        spectra * np.exp(1j * ripples @ np.random.default_rng(0).normal(size=(3, 4))), axis=1
    )
    return images, run("wrapped-spline", mixture=images.sum(axis=0))


@pytest.mark.parametrize("model", BLIND + LOCATED)
def test_separates_and_locates(model):
    scene = talkers(0.02 if model == "duet" else 0.1)
    result = run(model, scene, iterations=5)
    scores = sepzoo.evaluate(scene.images, result.images)
    sources = [result.sources[j] for j in scores.order]
    assert scores.sdr.min() > 12
    assert np.allclose([source["azimuth_deg"] for source in sources], scene.azimuths_deg, atol=3)
    assert np.allclose([source["delays_s"] for source in sources], true_delays(scene), atol=2e-5)


def test_lines_are_right_under_heavy_aliasing_with_no_geometry():
    scene = make_scene(
        kinds=("talker", "talker"), n_channels=2, seconds=1.0, spacing=0.6, azimuths_deg=(30, 120), rt60=0
    )
    result = run("ranshac", scene, array=None)
    arrivals = np.abs(scene.filters).argmax(axis=1) / RATE
    assert np.allclose(
        sorted(s["delays_s"][1] for s in result.sources), np.sort(np.diff(arrivals).ravel()), atol=1e-4
    )
    assert "azimuth_deg" not in result.sources[0]


def test_spline_follows_mismatched_microphones():
    images, spline = mismatched()
    line = run("wrapped-gaussian", mixture=images.sum(axis=0))
    assert (
        sepzoo.evaluate(images, spline.images).sdr.mean()
        > sepzoo.evaluate(images, line.images).sdr.mean() + 3
    )


@pytest.mark.parametrize("model", ["wrapped-gaussian", "wrapped-spline"])
def test_gibbs_gives_intervals(model):
    result = run(model, iterations=24, settings={"inference.engine": "gibbs"})
    order = sepzoo.evaluate(talkers().images, result.images).order
    for j, azimuth, delays in zip(order, talkers().azimuths_deg, true_delays(talkers())):
        source = result.sources[j]
        (low, high), intervals = source["azimuth_interval_deg"], np.array(source["delay_intervals_s"])[1:]
        assert low - 1 < azimuth < high + 1
        assert 0 < high - low < 90
        assert np.all((intervals[:, 0] - 5e-6 < delays[1:]) & (delays[1:] < intervals[:, 1] + 5e-6))
    assert result.variables.groups["posterior"]["delays_s"].values.shape == (2, 12, 2, 4)


@pytest.mark.parametrize(
    ("model", "start"),
    [
        ("mnmf", "wrapped-gaussian"),
        ("ilrma", "srp-lcmv"),
        ("wrapped-gaussian", "activity"),
        ("ctf-ipd", "ranshac"),
    ],
)
def test_starts_and_is_started_by_others(model, start):
    result = run(model, iterations=3, settings={"inference.start": start})
    assert sepzoo.evaluate(talkers().images, result.images).sdr.min() > 12


def test_supervised_nmf_separates_one_channel(tmp_path):
    kinds, files = ("talker", "melody"), [str(tmp_path / f"{j}.wav") for j in range(2)]
    signals = np.array([make_source(kind, seconds=3.0, seed=1) for kind in kinds])
    for file, signal in zip(files, signals):
        soundfile.write(file, signal[: 2 * RATE], RATE, "FLOAT")
    truth = signals[:, 2 * RATE :] / signals[:, 2 * RATE :].std(axis=1, keepdims=True)
    mixture = truth.sum(axis=0)[:, None]
    result = run("supervised-nmf", mixture=mixture, array=None, settings={"source.templates": files})
    assert sepzoo.evaluate(truth, result.images).sdr.min() > 3
    with pytest.raises(InputError, match="example recording"):
        run("supervised-nmf", mixture=mixture, array=None)


@pytest.mark.parametrize("model", BLIND + LOCATED)
def test_refuses_channels_that_have_no_phase_differences(model):
    first = talkers().mixture[:, :1]
    with pytest.raises(InputError, match="is mono" if model in BLIND else "has 1 channel"):
        run(model, mixture=first, array=None if model in BLIND else talkers().positions)
    with pytest.raises(InputError, match="identical"):
        run(model, mixture=np.tile(first, 4))
    with pytest.raises(InputError, match="3 microphones"):
        run(model, array=talkers().positions[:3])


def test_refuses_what_a_model_cannot_do():
    with pytest.raises(InputError, match="--array"):
        run("directional-ntf", array=None)
    with pytest.raises(InputError, match="a channel per source"):
        run("srp-lcmv", n_sources=5)
    with pytest.raises(SpecError, match="unmodelled"):
        sepzoo.load_spec("wrapped-gaussian", {"source.kind": "nmf"})
    with pytest.raises(SpecError, match="model of the spectra"):
        sepzoo.load_spec("mnmf", {"source.kind": "unmodelled"})


def test_drawn_curves_lie_on_the_drawn_phases():
    (images, result), ax = mismatched(), Figure().add_subplot()
    assert plot_phase_differences(images.sum(axis=0), RATE, result, channel=2, ax=ax) is ax
    kilohertz, phases = np.asarray(ax.collections[0].get_offsets()).T
    curves = [np.interp(kilohertz, *line.get_data()) for line in ax.lines]
    assert np.nanmedian(np.abs(np.array(curves) - phases).min(axis=0)) < 0.1


def test_direction_spectrum_peaks_at_a_marked_source():
    scene = talkers()
    spectrum, *marks = plot_direction_spectrum(scene.mixture, RATE, scene.positions, run("ranshac")).lines
    azimuths, power = spectrum.get_data()
    assert len(marks) == 2
    assert min(abs(azimuths[power.argmax()] - mark.get_xdata()[0]) for mark in marks) < 2


def test_masks_show_both_sources():
    picture = plot_masks(mismatched()[1]).images[0].get_array()
    redness = picture[..., 0][picture[..., 3] > 0.5]
    assert min(np.mean(redness < 0.2), np.mean(redness > 0.9)) > 0.1


def test_plots_name_what_they_cannot_draw():
    scene = talkers()
    with pytest.raises(InputError, match="no phase difference"):
        plot_phase_differences(scene.mixture[:, 0], RATE)
    with pytest.raises(InputError, match="3 microphones"):
        plot_direction_spectrum(scene.mixture, RATE, scene.positions[:3])
    with pytest.raises(InputError, match="fits no phase curves"):
        plot_phase_differences(scene.mixture, RATE, run("is-nmf", iterations=1))
