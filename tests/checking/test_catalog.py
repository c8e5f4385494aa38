"""Every model in the catalog passes its check."""

import pytest

import sepzoo

NAMES = sepzoo.catalog_names()
SAMPLERS = [name for name in NAMES if sepzoo.load_spec(name).inference.engine == "gibbs"]


@pytest.mark.parametrize("name", NAMES)
def test_model_passes(name):
    report = sepzoo.check(name, quick=True)
    assert report.passed, report


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[] if name == "bayesian-mnmf" else pytest.mark.slow) for name in SAMPLERS],
)
def test_sampler_agrees_with_nuts(name):
    report = sepzoo.check(name)
    assert report.passed, report
    assert any("NUTS" in finding.test and finding.passed for finding in report.findings)


@pytest.mark.slow
def test_approximate_chain_is_told_from_the_posterior():
    (failure,) = sepzoo.check("bayesian-mnmf", settings={"inference.approximate": True}).failures
    assert "NUTS" in failure.test
    assert "too few" not in failure.detail
