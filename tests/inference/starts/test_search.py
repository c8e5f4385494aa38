import numpy as np
import pytest
from numpy.testing import assert_array_equal
from recordings import RATE, scene, snr

import sepzoo


def separated(room, model, start):
    options = {"model": model, "settings": {"inference.start": start}, "iterations": 10}
    return sepzoo.separate(room.mixture, sample_rate=RATE, n_sources=len(room.images), **options).images


@pytest.mark.parametrize("model", ["mnmf", pytest.param("cacgmm", marks=pytest.mark.slow)])
def test_it_starts_music_better_than_delays_do(model):
    room = scene(n_channels=4, seconds=4.5, kinds=("bass", "bowed", "melody"), rt60=0.3, seed=2)
    searched, quick = (snr(room.images, separated(room, model, start)) for start in ("search", "delays"))
    assert searched > quick + 1


def test_a_short_recording_starts_from_delays():
    assert_array_equal(*(separated(scene(), "ilrma", start) for start in ("search", "delays")))


def test_no_alignment_undoes_its_order():
    room, options = scene(), {"sample_rate": RATE, "n_sources": 2, "model": "cacgmm", "iterations": 2}
    found = [
        sepzoo.separate(
            room.mixture, settings={"inference.start": start, "inference.align": align}, **options
        ).images
        for start in ("affinity", "random")
        for align in (True, False)
    ]
    assert_array_equal(*found[:2])
    assert not np.array_equal(*found[2:])
