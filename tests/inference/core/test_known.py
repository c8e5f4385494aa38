"""A given variable stays, and the others are updated or drawn given it."""

from dataclasses import replace

import numpy as np
import pytest
from joint import geweke, worst
from tiny import complex_normal

import sepzoo
from sepzoo.checking.cases import simulate_coefficients, tiny_case
from sepzoo.inference.core.known import Held
from sepzoo.inference.engines import build_engine
from sepzoo.inference.kernels.projection import project
from sepzoo.inference.mixing import build_model
from sepzoo.inference.mixing._rows import project_rows
from sepzoo.inference.mixing._transition import build_transition
from sepzoo.inference.mixing.demixing import mean_precisions
from sepzoo.inference.pipeline.stated import is_latent
from sepzoo.specs.errors import InputError

HIERARCHY = {"source.activation": {"dist": "gamma", "shape": 2, "rate": {"dist": "gamma", "shape": 2}}}
UNDER_VB = {"inference": {"engine": "vb"}}


def test_held_parameters_ignore_every_way_of_writing():
    params = Held({"a": 1, "b": 2}, {"a": 0})
    params["a"] = 5
    params |= {"a": 6, "b": 3}
    assert params | {"a": 7} | {"a": 8, "c": 4} == {"a": 0, "b": 3, "c": 4}


def off_their_best(value, variable, rng):
    if variable.support == "categorical":
        return (value + 1) % variable.n_categories
    is_free = variable.support in ("positive", "real", "complex")
    return value * rng.uniform(0.6, 1.6, value.shape) if is_free else value


def assert_climbs_around_each_variable(model, settings, rng):
    case = tiny_case(sepzoo.load_spec(model, settings), rng)
    free = build_engine(case.spec, case.data)
    params, held = free.step(free.start(case.guess, rng), rng).params, []
    for name, variable in build_model(case.spec, case.data).variables.items():
        if is_latent(variable):
            continue
        given = {name: off_their_best(params[name], variable, rng)}
        try:
            engine = build_engine(case.spec, replace(case.data, given=given))
        except InputError as error:
            if "moves only together" not in str(error):
                raise
            continue
        states = [engine.start(case.guess, rng)]
        for _ in range(30):
            states.append(engine.step(engine.holding(states[-1]), rng))
        objectives = [state.objective for state in states]
        np.testing.assert_array_equal(states[-1].params[name], given[name])
        assert np.diff(objectives).min() > -1e-7 * abs(objectives[-1]), name
        held.append(name)
    return held


def climbs(engine):
    """The online engine passes over the frames once, and has no objective to climb."""
    return not (engine.samples or engine.is_causal)


@pytest.mark.parametrize(("model", "settings"), [("mnmf", HIERARCHY), ("iva", {}), ("mnmf-vb", HIERARCHY)])
def test_no_step_lowers_the_objective(model, settings, rng):
    assert len(assert_climbs_around_each_variable(model, settings, rng)) >= 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "settings"),
    [(name, {}) for name in sepzoo.catalog_names() if climbs(sepzoo.load_spec(name).inference)]
    + [(name, UNDER_VB) for name in ("bayesian-mnmf", "factor-factor", "factor-mixture")],
)
def test_no_step_lowers_the_objective_in_the_catalog(model, settings, rng):
    assert_climbs_around_each_variable(model, settings, rng)


def test_projecting_every_row_is_iterative_projection(rng):
    data = simulate_coefficients(rng)[0]
    matrix, precisions = complex_normal(rng, 4, 3, 3), mean_precisions(data, rng.random((2, 4, 48)))
    np.testing.assert_allclose(project_rows(matrix, precisions, range(3)), project(matrix, precisions))


class Holding:
    """A chain that holds one variable at each draw from the prior."""

    def __init__(self, chain, name):
        self.chain, self.name, self.model, self.assess = chain, name, self, chain.assess

    def draw_prior(self, rng):
        params = self.chain.model.draw_prior(rng)
        self.chain.data.given[self.name] = params[self.name]
        return params

    def step(self, params, statistics, rng):
        moved, rates = self.chain.step(self.chain.model.holding(params), statistics, rng)
        assert moved[self.name] is params[self.name]
        return moved, rates


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "name"),
    [
        ("bayesian-mnmf", "basis"),
        ("factor-mixture", "covariance"),
        ("factor-mixture", "direction_index"),
        ("factor-factor", "direction_weight"),
    ],
)
def test_a_chain_samples_the_conditional_posterior(model, name, rng):
    """The grids have a von Mises prior besides."""
    data = simulate_coefficients(rng, n_channels=2, n_frequencies=2, n_frames=4)[0]
    prior = {"dist": "gamma", "shape": 3, "rate": 3}
    settings = {"source.n_bases": 2, "source.basis": prior, "source.activation": prior}
    settings |= {"mixing": {"kind": "additive"}}
    if model != "bayesian-mnmf":
        azimuth = {"dist": "von-mises", "mean_deg": [20, 150], "concentration": 1.5}
        settings |= {"spatial.n_directions": 3, "spatial.azimuth": azimuth}
        settings |= {"spatial.covariance": {"dist": "inverse-wishart", "dof": 8, "loading": 2.0}}
    chain = build_transition(sepzoo.load_spec(model, settings), replace(data, given={name: None}))

    def simulate(params, rng):
        _, variance, covariance, floor = chain.model.mixture(params)
        total = np.einsum("jft,jfmn->ftmn", variance, covariance) + floor[:, None]
        data.x[:] = (np.linalg.cholesky(total) @ complex_normal(rng, 2, 4, 2, 1))[..., 0].swapaxes(1, 2)

    def measure(params):
        found = {key: np.log(abs(params[key]) + 1e-3)[:1].mean() for key in chain.variables if key != name}
        return found | {"likelihood": chain.model.assess(params)[0]}

    assert worst(geweke(Holding(chain, name), simulate, measure, rng, runs=250, steps=4)) < 4
