"""The chains against their own models: exact ones pass, and the paper's approximate one does not."""

import numpy as np
import pytest
from gibbs_cases import MODELS, measurer, simulator, tiny_sampler
from joint import calibration, geweke, worst

LIMIT = 4.0  # standard errors
FLOOR = {"mixing.floor": 0.05}  # large enough for an error in its handling to show
APPROXIMATE = FLOOR | {"inference.approximate": True}
OTHERS = {
    "direction-sum under sparse mixing": (
        "factor-mixture",
        {"spatial": {"kind": "direction-sum", "direction_weight": "gamma", "n_directions": 3}},
    ),
    "fixed direction-mixture": ("factor-mixture", {"spatial.fixed": True}),
    "direction-mixture under additive mixing": ("factor-mixture", {"mixing": {"kind": "additive"}}),
    "inverse gamma priors": (
        "factor-factor",
        {"source.basis": {"dist": "inverse-gamma"}, "spatial.direction_weight": {"dist": "inverse-gamma"}},
    ),
}


def run(test, sampler, *sizes):
    return test(sampler, simulator(sampler), measurer(sampler), np.random.default_rng(0), *sizes)


@pytest.mark.parametrize(
    ("name", "settings"), [(name, {}) for name in MODELS] + [*OTHERS.values()], ids=[*MODELS, *OTHERS]
)
@pytest.mark.parametrize("runs", [150, pytest.param(3000, marks=pytest.mark.slow)])
def test_sweeps_keep_the_joint_distribution(name, settings, runs):
    scores = run(geweke, tiny_sampler(name, settings | FLOOR, channels=3), runs, 6)
    assert worst(scores) < LIMIT, scores


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("sizes", [(30, 5, 5), pytest.param((300, 9, 20), marks=pytest.mark.slow)])
def test_the_truth_ranks_uniformly_among_the_draws(name, sizes):
    runs, draws, thinning = sizes
    thinning *= 5 if name == "free-factor" else 1  # its variances span decades, and take longer to cross them
    scores = run(calibration, tiny_sampler(name, FLOOR, bins=2, frames=3), runs, draws, thinning)
    assert worst(scores) < LIMIT, scores


@pytest.mark.parametrize("name", ["factor-factor", "mixture-factor", "factor-mixture", "bayesian-mnmf"])
def test_the_joint_test_detects_the_approximate_chain(name):
    sampler = tiny_sampler(name, APPROXIMATE, channels=3)
    assert not sampler.exact
    assert worst(run(geweke, sampler, 150, 6)) > LIMIT


def test_calibration_detects_the_approximate_chain():
    assert (
        worst(run(calibration, tiny_sampler("factor-factor", APPROXIMATE, bins=2, frames=3), 30, 5, 5))
        > LIMIT
    )


def test_the_paper_draws_conjugate_models_exactly():
    assert tiny_sampler("mixture-mixture", APPROXIMATE).exact
