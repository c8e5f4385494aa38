import numpy as np
from numpy.testing import assert_allclose
from recordings import snr
from scipy.signal import butter, sosfiltfilt

import sepzoo
from sepzoo.synthetic import make_scene


def test_the_band_above_the_model_s_is_separated_too():
    room = make_scene(kinds=("talker", "talker"), n_channels=3, seconds=2.5, rt60=0.1, seed=1)
    options = {"model": "mnmf", "settings": {"pipeline.band_hz": 2000}, "iterations": 8}
    result = sepzoo.separate(room.mixture, sample_rate=16000, n_sources=2, **options)
    assert result.run["modelled_rate"] == 4000
    assert_allclose(result.images.sum(axis=0), room.mixture, atol=1e-6)
    high = butter(8, 2200, "high", fs=16000, output="sos")
    true, found = (sosfiltfilt(high, np.array(images), axis=1) for images in (room.images, result.images))
    assert snr(true, found) > 7  # halving the mixture gives 3
