import numpy as np
import pytest

import sepzoo
from sepzoo.specs.errors import InputError
from sepzoo.specs.loader import load_spec

DIRECTED = ["sparse-doa", "sparse-doa-vb", "lgm-doa-prior", "mnmf-doa-kernels", "hmm-doa"]
BLIND = ["gmm-subband", "composite-ar", "ar-dereverb", "ilrma-dereverb", "mnmf-vb"]


@pytest.mark.parametrize("model", DIRECTED + BLIND)
def test_a_row_separates_two_talkers(model, talkers, separate):
    result = separate(model)
    scores = sepzoo.evaluate(talkers.images, result.images)
    assert scores.sdr.min() > 4
    rest = 0 if result.residual is None else result.residual
    np.testing.assert_allclose(result.images.sum(axis=0) + rest, talkers.mixture, atol=1e-6)
    objective = np.ravel(result.posterior["sample_stats"]["objective"])
    assert len(objective) == 10
    assert (np.diff(objective) > 0).all()
    if model in DIRECTED:
        found = [result.sources[j]["azimuth_deg"] for j in scores.order]
        np.testing.assert_allclose(found, talkers.azimuths_deg, atol=6)


def test_noise_goes_to_the_residual(talkers, separate, rng):
    noise = 0.3 * talkers.mixture.std() * rng.normal(size=talkers.mixture.shape)
    result = separate("mnmf-vb", talkers.mixture + noise)
    left = result.images.sum(axis=0) - talkers.mixture
    assert np.mean(left**2) < 0.6 * np.mean(noise**2)
    assert np.corrcoef(result.residual.ravel(), noise.ravel())[0, 1] > 0.7


@pytest.mark.parametrize("model", ["sparse-doa-vb", "gmm-subband", "ilrma-dereverb", "hmm-doa"])
@pytest.mark.parametrize("fault", ["silence", "copies"])
def test_degenerate_recordings_give_finite_audio(model, fault, talkers, separate):
    mixture = talkers.mixture[:6000, [0, 0, 0, 0]] * (fault == "copies")
    assert np.isfinite(separate(model, mixture).images).all()


@pytest.mark.parametrize(
    ("model", "settings", "reason"),
    [
        ("cacgmm", {"mixing.noise": "white"}, "only beside rank-1"),
        ("cacgmm", {"mixing.estimator": "wiener"}, "against noise"),
        ("sparse-doa", {"mixing.noise": "none"}, "without noise"),
        ("mnmf", {"inference.engine": "vb"}, "Engines that would work: em"),
        ("mnmf-vb", {"inference.align": True}, "not posteriors"),
        ("cacgmm", {"spatial.kind": "direction-prior"}, "ties frequencies"),
        ("mnmf-vb", {"spatial": ["rank-1", "rank-1"]}, "no update for spatial 'each'"),
        ("mnmf-doa-kernels", {"spatial.fixed": False}, "learn no kernels"),
        ("mnmf-doa-kernels", {"source.basis.dist": "gamma"}, "take no priors"),
    ],
)
def test_impossible_combinations_are_refused(model, settings, reason):
    with pytest.raises(InputError, match=reason):
        load_spec(model, settings)


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        ("mnmf", {"settings": {"mixing.noise": "diffuse"}, "array": None}, "--array"),
        ("mnmf-rank1", {"settings": {"spatial.kind": "low-rank", "spatial.rank": 5}}, "Lower spatial.rank"),
        ("ilrma-dereverb", {"settings": {"mixing.n_taps": 40}}, "lower mixing.n_taps"),
        ("ilrma-dereverb", {"n_sources": 5}, "a channel per source"),
    ],
)
def test_requests_that_cannot_be_served_are_refused(model, options, reason, separate):
    with pytest.raises(InputError, match=reason):
        separate(model, **options)
