from dataclasses import replace
from functools import cache

import numpy as np
from numpy.testing import assert_allclose
from start_cases import start_sdr, stft

from sepzoo.inference.affinity.grouping import Grouping
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.geometry.arrays import Geometry
from sepzoo.inference.pipeline.conditioning import normalise
from sepzoo.inference.pipeline.counting import count_sources
from sepzoo.inference.starts.affinity import from_affinities
from sepzoo.specs.blocks.starts.affinity import Affinity
from sepzoo.synthetic import make_scene


@cache
def band():
    scene = make_scene(kinds=("bass", "bowed", "melody"), seconds=4, rt60=0.3, seed=4)
    samples, scale = normalise(scene.mixture)
    return Problem(samples, 16000, 3), scene.images / scale


def test_it_separates_and_counts_a_band_with_a_bass():
    assert start_sdr("affinity", *band()) > 8
    assert count_sources(band()[0]).n_sources == 3


def test_long_frames_in_the_low_band_join_the_short_ones_above_it():
    problem, images = band()
    data, tables = stft(problem, window_ms=64).observe(), ({}, {"window_ms": 256, "band_hz": 2000})
    short, joined = (
        from_affinities(Affinity(**table), data, np.random.default_rng(0)).masks for table in tables
    )
    is_upper = data.frequencies > 2000
    assert_allclose(joined[:, is_upper], short[:, is_upper])
    assert np.abs(joined - short)[:, ~is_upper].mean() > 0.01
    assert start_sdr({"kind": "affinity"} | tables[1], problem, images) > 8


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
