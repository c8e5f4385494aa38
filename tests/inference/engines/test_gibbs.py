"""The chains against their own models: exact ones pass, and the paper's approximate one does not."""

import numpy as np
import pytest
from gibbs_cases import MODELS, measurer, simulator, tiny_sampler, tiny_spec
from joint import calibration, geweke, worst
from tiny import tiny_mixture

import sepzoo
from sepzoo.inference.core.engine import Chain
from sepzoo.inference.core.problem import Guess
from sepzoo.inference.engines import build_engine
from sepzoo.inference.engines._sampling import relabelled

FLOOR = {"mixing.floor": 0.05}  # large enough for an error in its handling to show
LIMIT = 4.0  # standard errors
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
APPROXIMATE = FLOOR | {"inference.approximate": True}


def run(test, sampler, *sizes):
    return test(sampler, simulator(sampler), measurer(sampler), np.random.default_rng(0), *sizes)


@pytest.mark.parametrize(
    ("name", "settings"), [(name, {}) for name in MODELS] + [*OTHERS.values()], ids=[*MODELS, *OTHERS]
)
def test_sweeps_keep_the_joint_distribution(name, settings):
    assert_keeps_the_joint_distribution(name, settings, 150)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["factor-factor", "mixture-mixture"])
def test_each_mixing_keeps_it_over_many_runs(name):
    assert_keeps_the_joint_distribution(name, {}, 3000)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["factor-mixture", "mixture-factor", "free-mixture", "factor-factor-fixed", *OTHERS]
)
def test_the_rest_pass_the_full_check(name):
    """The other models stand for their kinds of draw among the tests of the check."""
    model, settings = OTHERS.get(name, (name, {}))
    report = sepzoo.check(model, settings=settings)
    assert report.passed, report


def assert_keeps_the_joint_distribution(name, settings, runs):
    scores = run(geweke, tiny_sampler(name, settings | FLOOR, channels=3), runs, 6)
    assert worst(scores) < LIMIT, scores


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_truth_ranks_uniformly_among_the_draws(name):
    runs, draws, thinning = 30, 5, 5
    thinning *= 5 if name == "free-factor" else 1  # its variances span decades, and take longer to cross them
    scores = run(calibration, tiny_sampler(name, FLOOR, bins=2, frames=3), runs, draws, thinning)
    assert worst(scores) < LIMIT, scores


@pytest.mark.parametrize("name", ["factor-factor", "mixture-factor", "factor-mixture", "bayesian-mnmf"])
def test_the_joint_test_detects_the_approximate_chain(name):
    sampler = tiny_sampler(name, APPROXIMATE, channels=3)
    assert not sampler.exact
    assert worst(run(geweke, sampler, 150, 6)) > LIMIT


@pytest.mark.slow
def test_calibration_detects_the_approximate_chain():
    assert (
        worst(run(calibration, tiny_sampler("factor-factor", APPROXIMATE, bins=2, frames=3), 30, 5, 5))
        > LIMIT
    )


def test_the_paper_draws_conjugate_models_exactly():
    assert tiny_sampler("mixture-mixture", APPROXIMATE).exact


@pytest.mark.parametrize("name", ["factor-factor", "mixture-factor", "free-factor", "bayesian-mnmf"])
def test_stored_variables_do_not_depend_on_arbitrary_scales(name, rng):
    sampler = tiny_sampler(name, {"inference.store": ["covariance"]})
    params = sampler.model.draw_prior(rng)
    other = params | {"covariance": params["covariance"] * np.array([1, 5, 0.2])[:, None, None]}
    key = "basis" if "basis" in params else "variance"
    other[key] = 3 * params[key] / np.array([1, 5, 0.2])[:, None]
    other["covariance"] /= 3
    first, second = sampler.canonical(params), sampler.canonical(other)
    assert sampler.model.assess(first)[0] == pytest.approx(sampler.model.assess(params)[0])
    for variable in first:
        np.testing.assert_allclose(first[variable], second[variable], rtol=1e-9)


def test_labels_that_switch_within_and_between_chains_are_undone(rng):
    data = tiny_mixture(rng, n_sources=3, n_channels=3, bins=8, frames=200)
    engine = build_engine(
        tiny_spec("bayesian-mnmf", {"inference.warmup": 0.0, "inference.store": ["basis"]}), data
    )
    first = engine.step(engine.start(Guess(), rng), rng).params

    def shuffle(params, statistics, rng):
        order = rng.permutation(3)
        return {
            name: relabelled(item.dims, first[name], order)
            for name, item in engine.transition.variables.items()
        }, {}

    engine.transition.sweep = shuffle
    chains = [Chain(engine.start(Guess(), rng), rng) for _ in range(4)]
    for chain in chains:
        for _ in range(6):
            chain.state = engine.step(chain.state, rng)
            for name, value in {"objective": chain.state.objective, **chain.state.record}.items():
                chain.trace.setdefault(name, []).append(value)
    fit = engine.conclude(chains)
    for item in fit.groups["posterior"].values():
        np.testing.assert_allclose(
            item.values, np.broadcast_to(item.values[0, 0], item.values.shape), atol=1e-8
        )
    assert min(source["chain_agreement_db"] for source in fit.sources) > 100
