from dataclasses import replace
from functools import cache

import numpy as np
from numpy.testing import assert_allclose
from start_cases import start_sdr

from sepzoo.inference.affinity.grouping import Grouping
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.geometry.arrays import Geometry
from sepzoo.inference.pipeline.conditioning import normalise
from sepzoo.inference.pipeline.counting import count_sources
from sepzoo.synthetic import make_scene


@cache
def band():
    scene = make_scene(kinds=("bass", "bowed", "melody"), seconds=4, rt60=0.3, seed=4)
    samples, scale = normalise(scene.mixture)
    return Problem(samples, 16000, 3), scene.images / scale


def test_it_separates_and_counts_a_band_with_a_bass():
    assert start_sdr("affinity", *band()) > 8
    assert count_sources(band()[0]).n_sources == 3


def test_long_frames_in_the_low_band_alone_lose_little():
    scene = make_scene(kinds=("bass", "bowed", "melody"), n_channels=5, seconds=4, rt60=0.3, seed=4)
    samples, scale = normalise(scene.mixture)
    case = Problem(samples, 16000, 3), scene.images / scale
    whole, low = (
        start_sdr({"kind": "affinity", "window_ms": 256} | k, *case) for k in ({}, {"band_hz": 2000})
    )
    assert low > whole - 1 and low != whole


def test_outputs_that_swap_their_upper_bands_group_far_worse_than_the_truth():
    problem, images = band()
    spectra = np.fft.rfft(images[..., 0])
    spectra[:, 1600:] = np.roll(spectra[:, 1600:], 1, axis=0)
    true, swapped = (
        Grouping.of(problem).misfits(signals) for signals in (images[..., 0], np.fft.irfft(spectra))
    )
    assert swapped.sum() > 2 * true.sum()


def test_exact_affinities_give_back_their_groups(rng):
    shares = np.eye(3)[rng.integers(3, size=60)]
    known = {"affinity": shares @ shares.T, "picks": np.arange(60), "weights": np.full(60, 1 / 60)}
    grouping = replace(Grouping.of(band()[0]), **known)
    found, misfit = grouping.divided(3)
    assert_allclose(found @ found.T, shares @ shares.T, atol=0.02)
    assert misfit < 1e-4 < grouping.divided(2)[1]


def test_a_geometry_takes_nothing_away():
    problem = band()[0]
    placed = replace(problem, geometry=Geometry(make_scene(seconds=1).positions))
    assert_allclose(Grouping.of(placed).affinity, Grouping.of(problem).affinity)
