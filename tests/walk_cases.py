"""What both moving spatial blocks must do."""

import numpy as np
from draw_cases import GAMMA, LIMIT, NOISE, tiny_chain
from joint import geweke, worst
from numpy.testing import assert_allclose
from tiny import complex_normal

from sepzoo.inference.mixing import build_model

WISHART = {"dist": "inverse-wishart", "dof": 5}


def walking_chain(kind, frames=4, channels=2, **keys):
    table = {"kind": kind, "covariance": WISHART, "step_ms": 20, "dof": 6} | keys
    return tiny_chain(
        table, NOISE, source={"kind": "free", "variance": GAMMA}, frames=frames, channels=channels
    )


def covariances_by_hand(model, params):
    """The mixture's, (frequency, frame, channel, channel)."""
    walk, data = model.spatial, model.data
    path = params[walk.name].reshape(2, len(walk.times), -1)
    places = np.apply_along_axis(lambda row: np.interp(data.times, walk.times, row), 1, path)
    turns = np.exp(-2j * np.pi * data.frequencies[:, None, None] * walk.delays(places)[0][:, None])
    turned = np.einsum("jftm,jfmn,jftn->jftmn", turns, params["covariance"], turns.conj())
    return np.einsum("jft,jftmn->ftmn", params["variance"], turned) + model.noise.covariance(params)[:, None]


def assert_keeps_the_joint_distribution(sampler, runs):
    def simulate(params, rng):
        root = np.linalg.cholesky(covariances_by_hand(sampler.model, params))
        sampler.data.x[...] = (root @ complex_normal(rng, *root.shape[:3], 1))[..., 0].swapaxes(1, 2)

    def measure(params):
        model = build_model(sampler.spec, sampler.data)
        path = model.spatial.path(params)
        return {
            "likelihood": model.assess(params)[0],
            "prior": model.log_prior(params),
            "steps": np.log(np.abs(np.diff(path, axis=1))).mean(),
            "first": np.abs(path[:, 0]).mean(),
            "diffusion": np.log(params["diffusion"]).mean(),
        }

    scores = geweke(sampler, simulate, measure, np.random.default_rng(0), runs, 3)
    assert worst(scores) < LIMIT, scores


def assert_scores_and_draws_its_bins(sampler, rng):
    model, params = sampler.model, sampler.model.draw_prior(rng)
    likelihood, covariance = model.likelihood(params), covariances_by_hand(model, params)
    x = np.array([likelihood.draw(rng) for _ in range(1500)])
    white = np.linalg.solve(np.linalg.cholesky(covariance), x.transpose(1, 3, 2, 0))
    assert_allclose(white @ white.conj().swapaxes(2, 3) / len(x) - np.eye(x.shape[2]), 0, atol=0.12)
    by_hand = -np.sum(np.abs(white[..., 0]) ** 2, axis=2) - np.linalg.slogdet(np.pi * covariance)[1]
    assert_allclose(likelihood.log_densities(x[0]), by_hand)
