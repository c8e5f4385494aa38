import numpy as np
import pytest
from gibbs_cases import assert_point_estimates_never_lose, assert_same_law
from recordings import RATE, scene
from tiny import positive_definite

import sepzoo
from sepzoo import samplers
from sepzoo.inference.calibration.azimuths import turn_deg
from sepzoo.inference.core.arrays import mean_power, shares
from sepzoo.inference.core.problem import Guess, Problem
from sepzoo.inference.geometry.arrays import Geometry
from sepzoo.inference.kernels.direction_draws import draw_kernels, draw_weights
from sepzoo.inference.kernels.wishart import draw_inverse_wishart
from sepzoo.inference.mixing._transition import build_transition
from sepzoo.inference.priors._positive import PositivePrior
from sepzoo.inference.transforms import build_transform


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize(("mixing", "engine"), [("additive", "mm"), ("additive", "em"), ("sparse", "em")])
def test_point_estimates_never_lose(fixed, mixing, engine, rng):
    assert_point_estimates_never_lose("direction-sum", fixed, mixing, engine, rng)


def test_one_direction_has_an_inverse_wishart_posterior(rng):
    bins, scatter, scale = 1001, 20 * positive_definite(rng, 3), positive_definite(rng, 3)
    ones = np.ones((1, bins, 1, 1))
    kernels = ones * scatter / 40
    for _ in range(60):
        target = 2 * kernels, ones * scatter, np.full((1, bins), 20.0)
        kernels, rate = draw_kernels(target, kernels, np.array([[2.0]]), (4.0, ones * scale), rng)
    exact = samplers.complex_inverse_wishart(24, scale + scatter / 2, rng=rng, size=9000)
    direct = draw_inverse_wishart(np.full((1, bins), 24.0), ones * (scale + scatter / 2), rng)
    assert rate > 0.5
    for found in (kernels, direct):
        assert_same_law(np.linalg.slogdet(found)[1], np.linalg.slogdet(exact)[1])
        assert_same_law(found[..., 2, 0].imag, exact[..., 2, 0].imag)


def test_one_weight_has_a_gig_posterior(rng):
    copies, bins = 600, 19
    kernels, scatter, weights = (
        positive_definite(rng, 1, bins, 2),
        3 * positive_definite(rng, bins, 2),
        np.ones((copies, 1)),
    )
    for _ in range(60):
        target = (
            weights[..., None, None] * kernels,
            np.tile(scatter, (copies, 1, 1, 1)),
            np.full((copies, bins), 3.0),
        )
        weights = draw_weights(target, kernels, weights, PositivePrior(rho=1.0).table(), rng)
    misfit = np.einsum("fmm", np.linalg.solve(kernels[0], scatter)).real.sum()
    assert_same_law(weights, samplers.gig(1 - 6 * bins, 1, misfit, rng=rng, size=9000))


def test_a_climb_leaves_wrong_directions_although_the_microphones_are_unequal(rng):
    room = scene(n_channels=4, seconds=1.5)
    images = room.images * [1, 0.1, 0.5, 0.05] / room.mixture.std()
    spec = sepzoo.load_spec("factor-factor", {"transform.window_ms": 64, "source.n_bases": 4})
    transform = build_transform(
        spec.transform, Problem(images.sum(axis=0), RATE, 2, Geometry(room.positions))
    )
    masks = shares(np.array([mean_power(transform.analyse(image)) for image in images]))
    chain = build_transition(spec, transform.observe())
    begun = chain.start(Guess(masks, azimuths_deg=np.add(room.azimuths_deg, 40) % 360), rng)
    errors = turn_deg(chain.spatial.azimuths(chain.climbed(begun, 5)), np.array(room.azimuths_deg))
    assert np.abs(errors).max() < 8
