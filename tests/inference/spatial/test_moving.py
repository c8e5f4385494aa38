import numpy as np
import pytest
from numpy.testing import assert_allclose
from tiny import complex_normal
from walk_cases import assert_keeps_the_joint_distribution, assert_scores_and_draws_its_bins, walking_chain

import sepzoo
from sepzoo.inference.kernels.moving import delay_statistics, phasors_of, solve


@pytest.mark.slow
@pytest.mark.parametrize(
    "tables",
    [
        {
            "spatial": {"kind": "moving", "rate": 0.1},
            "inference": {"engine": "em"},
            "mixing": {"noise": "white"},
        },
        {"spatial": "moving", "background": "ambient"},
        {"spatial": "moving", "reverberation": "autoregressive"},
    ],
)
def test_it_agrees_with_its_graph_beside_other_blocks(tables):
    assert sepzoo.check({"extends": "mnmf"} | tables).passed


def test_its_chain_keeps_the_joint_distribution():
    prior = {"dist": "inverse-gamma", "shape": 4, "scale": 0.5}
    assert_keeps_the_joint_distribution(walking_chain("moving", diffusion=prior), 250)


def test_its_bins_are_scored_and_drawn_as_the_equation_says(rng):
    assert_scores_and_draws_its_bins(walking_chain("moving", rate=0.5), rng)


def test_the_slope_in_the_delays_is_the_likelihood_s(rng):
    model = walking_chain("moving", frames=19, channels=3).model
    model.data.x[...] = complex_normal(rng, *model.data.x.shape)
    mixture, omega = model.mixture(model.draw_prior(rng)), model.spatial.omega
    delays, change = 1e-4 * rng.normal(size=(2, 2, 19, 3))
    ends = [solve(mixture, phasors_of(delays + step * change, omega))[1].sum() for step in (-1e-5, 1e-5)]
    slope = delay_statistics(mixture, phasors_of(delays, omega), omega)[0]
    assert_allclose(np.vdot(slope, change), (ends[1] - ends[0]) / 2e-5, rtol=1e-5)
