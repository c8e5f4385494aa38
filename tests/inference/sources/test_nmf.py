import numpy as np
import pytest
import soundfile
from gibbs_cases import assert_same_law
from phase_cases import RATE, separate_talkers
from scipy import integrate, stats
from template_cases import assert_templates_separate_one_channel

import sepzoo
from sepzoo import samplers
from sepzoo.inference.kernels.factor_draws import draw_factor
from sepzoo.inference.priors._positive import PositivePrior
from sepzoo.inference.sources import _factor_beliefs as factor_beliefs
from sepzoo.inference.sources.nmf import factorise
from sepzoo.specs.errors import InputError
from sepzoo.synthetic import make_source


def test_a_single_basis_has_a_gig_posterior(rng):
    rows, columns = 1500, 150
    active, other = (rng.random(columns) < 0.7) * 1.0, rng.gamma(2, size=(1, 1, columns))
    power = active * rng.gamma(2, size=columns)
    likelihood, factor = (
        (np.tile(power, (1, rows, 1)), np.tile(active, (1, rows, 1)), 2),
        np.ones((1, rows, 1)),
    )
    for _ in range(30):
        factor = draw_factor(likelihood, factor, other, PositivePrior(1.0, 3.0).table(), rng)
    assert_same_law(factor, samplers.gig(2 - 2 * active.sum(), 3, np.sum(power / other), rng=rng, size=9000))


def test_supervised_nmf_separates_one_channel(tmp_path):
    kinds, files = ("talker", "melody"), [str(tmp_path / f"{j}.wav") for j in range(2)]
    signals = np.array([make_source(kind, seconds=3.0, seed=1) for kind in kinds])
    for file, signal in zip(files, signals):
        soundfile.write(file, signal[: 2 * RATE], RATE, "FLOAT")
    truth = signals[:, 2 * RATE :] / signals[:, 2 * RATE :].std(axis=1, keepdims=True)
    mixture = truth.sum(axis=0)[:, None]
    result = separate_talkers(
        "supervised-nmf", mixture=mixture, array=None, settings={"source.templates": files}
    )
    assert sepzoo.evaluate(truth, result.images).sdr.min() > 3
    with pytest.raises(InputError, match="example recording"):
        separate_talkers("supervised-nmf", mixture=mixture, array=None)


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        (PositivePrior(-0.7, rho=2), stats.gamma(0.3, scale=0.5)),
        (PositivePrior(-3, tau=1.5), stats.invgamma(2, scale=1.5)),
    ],
)
def test_a_factor_has_the_moments_and_divergence_of_its_density(prior, density):
    def mean_of(function):
        return integrate.quad(lambda x: function(x) * density.pdf(x) * np.exp(-3 * x - 0.4 / x), 0, 30)[0]

    factor, area = factor_beliefs.posterior(prior, np.array([0.4]), np.array([3.0])), mean_of(np.ones_like)
    assert factor.mean[0] == pytest.approx(mean_of(lambda x: x) / area)
    assert factor.harmonic[0] == pytest.approx(area / mean_of(lambda x: 1 / x))
    assert factor.log_prior == pytest.approx(mean_of(lambda x: 3 * x + 0.4 / x) / area + np.log(area))


def test_templates_from_examples_separate_one_channel(scene, examples):
    assert_templates_separate_one_channel("nmf", 6, scene, examples)


def test_plain_updates_are_those_of_fevotte_bertin_and_durrieu(rng):
    power = rng.gamma(1, size=(2, 9, 21))
    basis, activation = factorise(power, 3, np.random.default_rng(0), sweeps=0)
    for _ in range(4):
        model = basis @ activation
        basis = basis * ((power / model**2) @ activation.mT) / ((1 / model) @ activation.mT)
        model = basis @ activation
        activation = activation * (basis.mT @ (power / model**2)) / (basis.mT @ (1 / model))
    found = factorise(power, 3, np.random.default_rng(0), sweeps=4, is_plain=True)
    np.testing.assert_allclose(found[0] @ found[1], basis @ activation)
