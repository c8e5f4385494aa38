import numpy as np
import pytest
from numpy.testing import assert_allclose
from recordings import RATE, scene, snr
from tiny import complex_normal, positive_definite

import sepzoo
from sepzoo.inference.kernels import additive, single
from sepzoo.inference.kernels.masks import assign
from sepzoo.inference.kernels.moments import scatter
from sepzoo.inference.starts._clustering import unit_inverse


def nearly_alike(rng, bins=19, frames=37, apart=1e-3):
    """Channels that differ as little as those of a small array do in the bass, over 100 dB of levels."""
    mixing = 1 + apart * complex_normal(rng, bins, 4, 4)
    level = 10 ** rng.uniform(-10, 0, (bins, 1))
    covariance = single.congruent(mixing, positive_definite(rng, 2, bins, 4))
    variance = level * rng.gamma(0.5, size=(2, bins, frames))
    x = mixing @ complex_normal(rng, bins, 4, frames) * np.sqrt(variance.sum(axis=0))[:, None]
    return additive.mixture(x, variance, covariance, 1e-12 * level[..., None] * np.eye(4))


@pytest.mark.parametrize("spread", [1, 1e-9], ids=["whitened", "redone in double"])
def test_single_precision_gives_what_double_does(rng, spread):
    x, variance, covariance, stationary = nearly_alike(rng)
    rank_one = covariance[..., :1] @ covariance[..., :1].conj().swapaxes(2, 3)
    model = additive.mixture(x, variance, rank_one + spread * covariance, stationary)
    whitened = single.Whitened.of(x)
    for ours, theirs in zip(single.source_statistics(whitened, model), additive.source_statistics(model)):
        assert_allclose(ours, theirs, rtol=5e-3)
    sums = single.spatial_statistics(whitened, model, variance), additive.spatial_statistics(model, variance)
    for ours, theirs in zip(*sums):
        assert (np.linalg.norm(ours - theirs, axis=(2, 3)) < 5e-3 * np.linalg.norm(theirs, axis=(2, 3))).all()


def test_inverse_scatters_hold_where_single_precision_alone_would_not(rng):
    x, variance, *_ = nearly_alike(rng)
    found = single.inverse_scatter(single.Whitened.of(x), x, variance, 0.0)
    exact = np.linalg.inv(scatter(x, 1 / variance))
    assert (np.linalg.norm(found - exact, axis=(2, 3)) < 5e-3 * np.linalg.norm(exact, axis=(2, 3))).all()


def test_masks_in_single_precision_are_those_in_double(rng):
    x, inverse = complex_normal(rng, 19, 4, 37), unit_inverse(positive_definite(rng, 3, 19, 4))
    for prior in (rng.random((3, 19, 1)), rng.random((3, 19, 37))):
        for ours, theirs in zip(assign(x.astype("F"), inverse, prior), assign(x, inverse, prior)):
            assert ours.dtype == np.float32
            assert_allclose(ours, theirs, rtol=1e-3)


def test_congruence(rng):
    matrix, middles = complex_normal(rng, 19, 2, 3), positive_definite(rng, 4, 19, 3)
    assert_allclose(single.congruent(matrix, middles), matrix @ middles @ matrix.conj().swapaxes(1, 2))


@pytest.mark.parametrize("rt60", [0, 0.2])
@pytest.mark.parametrize("model", ["mnmf", "fastmnmf", "ilrma", "iva"])
def test_a_fit_loses_under_a_tenth_of_a_decibel(model, rt60):
    room = scene(n_channels=3, rt60=rt60)
    options = {"sample_rate": RATE, "n_sources": 2, "model": model, "iterations": 15}
    fast, exact = (sepzoo.separate(room.mixture, precision=p, **options).images for p in (None, "double"))
    assert np.abs(fast - exact).max() > 0
    assert abs(snr(room.images, fast) - snr(room.images, exact)) < 0.1


@pytest.mark.parametrize(("model", "precision"), [("mnmf", "half"), ("bayesian-mnmf", "single")])
def test_a_precision_that_cannot_be_had_is_refused(model, precision):
    with pytest.raises(sepzoo.InputError, match="precision"):
        sepzoo.separate(scene().mixture, sample_rate=RATE, n_sources=2, model=model, precision=precision)
