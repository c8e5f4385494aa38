import numpy as np
import pytest
from scipy import stats

from sepzoo import samplers


def scatter(rng, n_channels, rank=None):
    parts = rng.normal(size=(2, n_channels, n_channels + 2 if rank is None else rank))
    factor = parts[0] + 1j * parts[1]
    return factor @ factor.conj().T / 2


def assert_mean(draws, expected):
    """Every entry is within 4.5 standard errors."""
    error = draws - expected
    for part in (error.real, error.imag):
        assert (np.abs(part.mean(0)) <= 4.5 * part.std(0) / np.sqrt(len(part)) + 1e-9).all()


def assert_mgig(draws, order, rho, tau):
    n_channels, inverse = len(rho), np.linalg.inv(draws)
    assert_mean(rho @ draws - inverse @ tau, order * np.eye(n_channels))
    if np.linalg.matrix_rank(rho) == n_channels:
        assert_mean(draws @ rho @ draws - (order + n_channels) * draws, tau)
    if np.linalg.matrix_rank(tau) == n_channels:
        assert_mean(inverse @ tau @ inverse + (order - n_channels) * inverse, rho)


@pytest.mark.parametrize("n_channels", [1, 2, 4])
def test_wishart_moments(n_channels, rng):
    scale, dof = scatter(rng, n_channels), n_channels + 4.5
    draws = samplers.complex_wishart(dof, scale, rng=rng, size=10_000)
    assert_mgig(draws, dof, np.linalg.inv(scale), 0 * scale)
    draws = samplers.complex_inverse_wishart(dof, scale, rng=rng, size=10_000)
    assert_mgig(draws, -dof, 0 * scale, scale)
    assert_mean(draws, scale / (dof - n_channels))


def test_wishart_densities_integrate_to_one_over_the_free_reals(rng):
    first, second = stats.gamma(3).rvs((2, 100_000), random_state=rng)
    radius = np.sqrt(first * second)
    below = radius * np.sqrt(rng.random(radius.size)) * np.exp(2j * np.pi * rng.random(radius.size))
    x = np.moveaxis(np.array([[first, below.conj()], [below, second]]), -1, 0)
    proposal = stats.gamma(3).logpdf([first, second]).sum(0) - np.log(np.pi * radius**2)
    scale = np.array([[1, 0.3j], [-0.3j, 0.8]])
    assert_mean(np.exp(samplers.complex_wishart_log_density(x, 3.5, scale) - proposal), 1)
    assert_mean(np.exp(samplers.complex_inverse_wishart_log_density(x, 12, 25 * scale) - proposal), 1)


def test_mgig_density_differs_from_its_limits_by_a_constant(rng):
    scale, x = scatter(rng, 3), np.array([scatter(rng, 3) for _ in range(5)])
    wishart = samplers.complex_wishart_log_density(x, 4, np.linalg.inv(scale))
    inverse = samplers.complex_inverse_wishart_log_density(x, 4, scale)
    assert np.ptp(samplers.complex_mgig_log_density(x, 4, scale, 0 * scale) - wishart) < 1e-10
    assert np.ptp(samplers.complex_mgig_log_density(x, -4, 0 * scale, scale) - inverse) < 1e-10
    assert samplers.complex_mgig_log_density(-scale, 1, scale, scale) == -np.inf
    assert samplers.complex_wishart_log_density(-scale, 4, scale) == -np.inf


def test_complex_normal_is_the_real_normal_of_its_parts(rng):
    mean, covariance = np.array([1, 2j, -1]), scatter(rng, 3)
    draws = samplers.complex_normal(mean, covariance, rng=rng, size=10_000)
    error = draws - mean
    assert_mean(error[:, :, None] * error[:, None].conj(), covariance)
    assert_mean(error[:, :, None] * error[:, None], 0)
    real = np.block([[covariance.real, -covariance.imag], [covariance.imag, covariance.real]]) / 2
    expected = stats.multivariate_normal(cov=real).logpdf(np.hstack([error.real, error.imag]))
    np.testing.assert_allclose(samplers.complex_normal_log_density(draws, mean, covariance), expected)


@pytest.mark.parametrize(
    ("order", "n_channels", "rho_rank", "tau_rank"),
    [
        (-3, 2, None, None),
        (0, 3, None, None),
        (-5, 4, None, None),
        (-9, 8, None, None),
        (2.5, 4, None, 1),
        (6, 3, None, 0),
        (-5, 4, 1, None),
        (-6, 3, 0, None),
    ],
)
def test_block_gibbs_meets_the_moment_identities(order, n_channels, rho_rank, tau_rank, rng):
    rho, tau = scatter(rng, n_channels, rho_rank), scatter(rng, n_channels, tau_rank)
    draws = samplers.complex_mgig(order, rho, tau, rng=rng, size=3000)
    assert_mgig(draws, order, rho, tau)
    assert_mgig(samplers.complex_mgig(order, rho, tau, rng=rng, current=draws), order, rho, tau)


@pytest.mark.parametrize(("order", "n_channels", "tau_rank"), [(-3, 2, None), (-4, 3, None), (3, 2, 1)])
def test_metropolis_keeps_the_distribution_and_reports_its_rate(order, n_channels, tau_rank, rng):
    rho, tau = scatter(rng, n_channels), scatter(rng, n_channels, tau_rank)
    start = samplers.complex_mgig(order, rho, tau, rng=rng, size=3000)
    moved, rate = samplers.complex_mgig_metropolis(order, rho, tau, rng=rng, current=start)
    assert rate == pytest.approx((np.abs(moved - start).max((1, 2)) > 1e-9).mean())
    assert rate > 0.05
    moved, _ = samplers.complex_mgig_metropolis(order, rho, tau, rng=rng, current=start, n_steps=30)
    assert_mgig(moved, order, rho, tau)


def test_metropolis_accepts_most_proposals_at_a_sharp_round_peak(rng):
    _, rate = samplers.complex_mgig_metropolis(-5, np.eye(4), 9e4 * np.eye(4), rng=rng, size=200)
    assert 0.87 < rate < 0.93


def test_metropolis_matches_the_mode_of_an_ill_conditioned_target(rng):
    mode = scatter(rng, 4, 1) + 1e-5 * np.eye(4)
    _, rate = samplers.complex_mgig_metropolis(-5, 1e6 * np.linalg.inv(mode), 1e6 * mode, rng=rng, size=20)
    assert rate > 0.95


def test_one_channel_is_the_gig(rng):
    law = stats.geninvgauss(-2, 2 * np.sqrt(3 * 5), scale=np.sqrt(5 / 3))
    gibbs = samplers.complex_mgig(-2, [[3]], [[5]], rng=rng, size=500, n_steps=1)
    metropolis, _ = samplers.complex_mgig_metropolis(-2, [[3]], [[5]], rng=rng, size=500)
    for draws in (gibbs, metropolis):
        assert stats.kstest(draws.real.ravel(), law.cdf).pvalue > 1e-3


def test_batches_broadcast(rng):
    order, scale = np.array([[3], [4]]), np.array([scatter(rng, 2) for _ in range(5)])
    assert samplers.complex_inverse_wishart(order, scale, rng=rng).shape == (2, 5, 2, 2)
    assert samplers.complex_mgig(order, scale, scale[0], rng=rng).shape == (2, 5, 2, 2)
    assert samplers.complex_mgig_metropolis(order, scale[0], scale, rng=rng)[0].shape == (2, 5, 2, 2)
    assert samplers.complex_mgig(1, scale[0], scale[1], rng=rng).shape == (2, 2)
    assert samplers.complex_mgig_metropolis(1, scale[0], scale[1], rng=rng)[0].shape == (2, 2)


@pytest.mark.parametrize(
    ("sampler", "arguments", "cause"),
    [
        (samplers.complex_wishart, (1, np.eye(2)), "dof"),
        (samplers.complex_wishart, (3, np.ones((2, 3))), "shape"),
        (samplers.complex_wishart, (3, [[1, 0.5j], [0.5j, 1]]), "Hermitian"),
        (samplers.complex_inverse_wishart, (3, [[np.nan]]), "finite"),
        (samplers.complex_inverse_wishart, (3, np.ones((2, 2))), "positive definite"),
        (samplers.complex_normal, ([0, 0, 0], np.eye(2)), "mean"),
        (samplers.complex_mgig, (1, -np.eye(2), np.eye(2)), "semidefinite"),
        (samplers.complex_mgig, (1, np.eye(2), np.eye(3)), "channels"),
        (samplers.complex_mgig, (1, np.eye(3), np.ones((3, 3))), "order > 1"),
        (samplers.complex_mgig_metropolis, (0, np.ones((2, 2)), np.eye(2)), "order < 0"),
    ],
)
def test_invalid_parameters_raise(sampler, arguments, cause, rng):
    with pytest.raises(ValueError, match=cause):
        sampler(*arguments, rng=rng)
