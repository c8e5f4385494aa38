"""Every model in the catalog passes its check."""

import pytest

import sepzoo
from sepzoo.checking import moments
from sepzoo.checking.cases import tiny_case
from sepzoo.checking.trial import Trial


def catalog():
    """The first model of each mixing and engine is among the quick tests."""
    seen = set()
    for name in sepzoo.catalog_names():
        spec = sepzoo.load_spec(name)
        family = spec.mixing.kind, spec.inference.engine
        yield pytest.param(name, marks=[pytest.mark.slow] * (family in seen))
        seen.add(family)


@pytest.mark.parametrize("name", list(catalog()))
def test_model_passes(name):
    report = sepzoo.check(name, quick=True)
    assert report.passed, report


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0, 0.5])
def test_moments_tell_shifted_draws_from_a_second_run(monkeypatch, rng, shift):
    """The comparison itself, with the sampler in the place of NUTS, whose graph is slow to compile."""

    def reference(trial, n_draws):
        chains = moments.engine_chains(trial, n_draws, thin=2)
        return [[draw | {"basis": draw["basis"] * (1 + shift)} for draw in chain] for chain in chains]

    monkeypatch.setattr(moments, "nuts_chains", reference)
    spec = sepzoo.load_spec("bayesian-mnmf")
    finding = moments.agrees_with_nuts(Trial(spec, tiny_case(spec, rng), rng), n_draws=150, thin=2)
    assert finding.passed == (not shift) and "too few" not in finding.detail, finding
