import itertools

import numba
import numpy as np
import pytest
from scipy import integrate, stats

from sepzoo.samplers import draw_gig, gig, gig_log_density, score_gig

ORDERS = [-1e6, -30, -1, -0.4, 0, 1e-9, 0.05, 1 / 3, 0.48, 0.5, 2.5, 1e3, 1e6]
RATES = [1e-12, 1e-3, 0.25, 1, 40, 1e12]


def quadrature(order, rho, tau):
    """A grid of x that holds all the mass, and the distribution function on it, in extended precision."""
    grid = np.linspace(-70, 70, 1001, dtype=np.longdouble)
    for _ in range(5):
        height = order * grid - rho * np.exp(grid) - tau * np.exp(-grid)
        inside = np.flatnonzero(height > height.max() - 30)
        previous, grid = grid, np.linspace(grid[inside[0] - 1], grid[inside[-1] + 1], 1001)
    mass = integrate.cumulative_trapezoid(np.exp(height - height.max()), initial=0)
    return np.exp(previous).astype(float), (mass / mass[-1]).astype(float)


def assert_uniform(values, n_tests):
    assert stats.ks_1samp(values, stats.uniform.cdf, method="asymp").pvalue > 1e-3 / n_tests


@pytest.mark.parametrize("order", ORDERS)
def test_draws_and_density_match_quadrature_over_the_whole_range(order, rng):
    ranks = []
    for rho, tau in itertools.product(RATES, RATES):
        grid, cdf = quadrature(order, rho, tau)
        ranks.append(np.interp(gig(order, rho, tau, rng=rng, size=5000), grid, cdf))
        assert_uniform(ranks[-1], len(ORDERS) * len(RATES) ** 2)
        area = np.trapezoid(np.exp(gig_log_density(grid, order, rho, tau)) * grid, np.log(grid))
        assert area == pytest.approx(1, abs=1e-8)
    assert_uniform(np.concatenate(ranks), len(ORDERS))


@pytest.mark.slow
@pytest.mark.parametrize("order", [0, 0.2, 0.4, -0.6, 3])
@pytest.mark.parametrize("tau", [1e-4, 0.04, 0.08, 1, 100])
def test_millions_of_draws_where_the_envelopes_meet(order, tau, rng):
    grid, _ = quadrature(order, 1, tau)
    grid = np.geomspace(grid[0], grid[-1], 50_001)
    cdf = integrate.cumulative_trapezoid(grid**order * np.exp(-grid - tau / grid), initial=0)
    edges = np.interp(np.linspace(0, 1, 51), cdf / cdf[-1], grid)
    counts, _ = np.histogram(gig(order, 1, tau, rng=rng, size=4_000_000), edges)
    assert stats.chisquare(counts).pvalue > 1e-3 / 25


def test_scalar_forms_work_inside_a_kernel(rng):
    @numba.njit
    def draw_and_score(order, rng):
        x = draw_gig(order, 2.0, 0.5, rng)
        return x, score_gig(x, order, 2.0, 0.5)

    draws, scores = np.transpose([draw_and_score(-1.5, rng) for _ in range(2000)])
    assert_uniform(np.interp(draws, *quadrature(-1.5, 2, 0.5)), 1)
    np.testing.assert_allclose(scores, gig_log_density(draws, -1.5, 2, 0.5))
    assert np.isnan(draw_and_score(np.inf, rng)).all()


def test_density_matches_scipy(rng):
    order = rng.uniform(-1, 1, 3000) * rng.choice([1, 40], 3000)
    rho, tau, x = 10 ** rng.uniform(-2, 2, (3, 3000))
    expected = stats.geninvgauss.logpdf(x, order, 2 * np.sqrt(rho * tau), scale=np.sqrt(tau / rho))
    np.testing.assert_allclose(gig_log_density(x, order, rho, tau), expected, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("shape", [0.03, 0.45, 1, 7, 1e6])
def test_gamma_and_inverse_gamma_limits(shape, rng):
    limits = {(shape, 2, 0): stats.gamma(shape, scale=0.5), (-shape, 0, 2): stats.invgamma(shape, scale=2)}
    for parameters, law in limits.items():
        draws = gig(*parameters, rng=rng, size=20_000)
        assert_uniform(law.cdf(draws), 10)
        np.testing.assert_allclose(gig_log_density(draws, *parameters), law.logpdf(draws), atol=1e-7)


def test_extreme_parameters_give_positive_finite_draws(rng):
    rates = np.array([1e-300, 1e-150, 1, 1e150, 1e300])
    parameters = np.array([-1e200, -1, -1e-300, 0, 0.2, 1e200])[:, None, None], rates[:, None], rates
    draws = gig(*parameters, rng=rng)
    assert ((draws > 0) & np.isfinite(draws)).all()


def test_broadcasting_size_and_seed():
    def draw(**options):
        return gig([[1], [-2]], [1, 2, 3], 1, rng=np.random.default_rng(1), **options)

    assert draw().shape == (2, 3)
    assert draw(size=(0, 2, 3)).shape == (0, 2, 3)
    np.testing.assert_array_equal(draw(), draw())
    with pytest.raises(ValueError, match="size"):
        draw(size=3)


def test_density_is_zero_off_the_support():
    assert (gig_log_density([-1, 0, np.inf], 1, 1, 1) == -np.inf).all()


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ((np.nan, 1, 1), "finite"),
        ((1, np.inf, 1), "finite"),
        ((1, 1, [1, -1]), "negative"),
        ((0, 0, 1), "rho = 0"),
        ((-1, 1, 0), "tau = 0"),
    ],
)
def test_invalid_parameters_raise(parameters, cause, rng):
    with pytest.raises(ValueError, match=cause):
        gig(*parameters, rng=rng)
    with pytest.raises(ValueError, match=cause):
        gig_log_density(1, *parameters)
