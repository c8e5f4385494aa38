import numpy as np
import pytest
from recordings import snr
from walk_cases import assert_keeps_the_joint_distribution, assert_scores_and_draws_its_bins, walking_chain
from walkers import POSITIONS, RATE, turn, walk

import sepzoo

SPEC = {"extends": "mnmf", "spatial": "moving-direction", "inference": {"start": "tracks", "iterations": 3}}


@pytest.mark.slow
def test_it_agrees_with_its_graph():
    assert sepzoo.check(SPEC).passed


def test_its_chain_keeps_the_joint_distribution():
    prior = {"dist": "inverse-gamma", "shape": 4, "scale": 2e4}
    assert_keeps_the_joint_distribution(walking_chain("moving-direction", diffusion=prior), 250)


def test_its_bins_are_scored_and_drawn_as_the_equation_says(rng):
    assert_scores_and_draws_its_bins(walking_chain("moving-direction", rate=100), rng)


def test_it_follows_a_walk_across_zero_and_learns_who_walks():
    mixture, images, azimuths = walk(stops=((310, 410), (170, 170)))
    result = sepzoo.separate(mixture, sample_rate=RATE, directions=[310, 170], array=POSITIONS, model=SPEC)
    assert snr(images, result.images) > 15
    for source, true in zip(result.sources, azimuths):
        path = source["path"]
        assert (
            turn(path["azimuth_deg"], np.interp(path["time_s"], np.arange(len(true)) / RATE, true)).mean() < 3
        )
    walker, sitter = result.variables.groups["posterior"]["diffusion"].values[0, 0]
    assert walker > 5 * sitter
