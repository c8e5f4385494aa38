"""Two talkers who move around four microphones, with no echo. Their images are plane waves."""

from functools import cache

import numpy as np
from scipy.signal import resample_poly

from sepzoo.synthetic import make_scene

RATE = 16000
POSITIONS = 0.06 * np.array([[1.0, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
_FINE = 8


def images_along(dry, azimuths_deg):
    """(source, sample, channel), for an azimuth at every sample of each source."""
    angles, samples = np.radians(azimuths_deg), np.arange(dry.shape[1])
    leads = np.stack([np.cos(angles), np.sin(angles)], axis=2) @ POSITIONS[:, :2].T * RATE / 343
    fine = resample_poly(dry / dry.std(axis=1, keepdims=True), _FINE, 1, axis=1)
    grid = np.arange(fine.shape[1]) / _FINE
    images = [[np.interp(samples + lead, grid, own) for lead in each.T] for own, each in zip(fine, leads)]
    return 0.1 * np.swapaxes(images, 1, 2)


@cache
def walk(seconds=4.0, stops=((20, 120), (200, 290)), pause=None):
    """The mixture, the images, and the azimuths. Each talker goes steadily through its `stops`.

    The first is silent between the two times `pause`.
    """
    dry = make_scene(kinds=("talker",) * len(stops), seconds=seconds, rt60=0, seed=3).dry.copy()
    times = np.arange(dry.shape[1]) / RATE
    if pause:
        dry[0, (pause[0] < times) & (times < pause[1])] = 0
    azimuths = np.array([np.interp(times, np.linspace(0, seconds, len(row)), row) for row in stops])
    images = images_along(dry, azimuths)
    mixture = images.sum(axis=0)
    return mixture + np.random.default_rng(0).normal(0, 1e-3, mixture.shape), images, azimuths


def turn(found, true):
    return np.abs((found - true + 180) % 360 - 180)
