import numpy as np
from numpy.testing import assert_allclose
from recordings import RATE, scene, snr
from tiny import complex_normal, observe

import sepzoo
from sepzoo.inference.pipeline.subspace import Subspace


def test_data_of_a_low_rank_lie_within_it(rng):
    data = observe(complex_normal(rng, 5, 12, 3) @ complex_normal(rng, 5, 3, 40), 2)
    subspace = Subspace.of(data, 4)
    assert_allclose(subspace.basis @ subspace.reduced(data).x, data.x, atol=1e-8)


def test_many_channels_get_images_and_covariances_at_every_microphone():
    room = scene(n_channels=40, seconds=2.0, rt60=0.15)
    options = {"model": "mnmf", "settings": {"pipeline.subspace": 4}, "iterations": 8}
    result = sepzoo.separate(room.mixture, sample_rate=RATE, n_sources=2, **options)
    assert_allclose(result.images.sum(axis=0), room.mixture, atol=1e-6)
    assert min(snr(room.images[..., m], result.images[..., m]) for m in range(40)) > 8
    covariance = result.variables.groups["posterior"]["covariance"].values
    assert covariance.shape[-2:] == (40, 40) and np.linalg.eigvalsh(covariance[0, 0, :, ::50]).min() > 0
