"""Every row of docs/reference/combinations.md runs."""

import os
from collections import defaultdict
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray

import sepzoo
from sepzoo import compat
from sepzoo.checking.cases import tiny_case
from sepzoo.checking.trial import Trial
from sepzoo.graphs.density import INTERPRETED
from sepzoo.graphs.sampling import GraphSampler
from sepzoo.inference.core import parallel
from sepzoo.inference.core.engine import Chain
from sepzoo.specs.json_schema import role_of
from sepzoo.specs.variants import combinations

ROWS = defaultdict(list)
for combination in combinations():
    ROWS[f"{combination.mixing.kind}/{combination.spatial.kind}/{combination.inference.engine}"].append(
        combination
    )
NUTS_ROWS = [row for row in ROWS if row.endswith("/nuts")]


def short_trace(sampler, *, seed, draws, **options):
    """Steps of PyMC's NUTS on the interpreted graph. `pm.sample` would spend seconds on setting up."""
    model, nodes = sampler.graph.model, sampler.graph.nodes
    point = {}
    for rv in model.free_RVs:
        value, transform = nodes[rv.name].encode(sampler.start[rv.name]), model.rvs_to_transforms[rv]
        free = value if transform is None else transform.forward(pt.as_tensor(value), *rv.owner.inputs).eval()
        point[model.rvs_to_values[rv].name] = np.asarray(free, rv.dtype)
    step = pm.NUTS(
        model.continuous_value_vars,
        model=model,
        initial_point=point,
        step_scale=1e-3,
        rng=seed,
        max_treedepth=1,
        early_max_treedepth=1,
    )
    values, points = (
        model.compile_fn(model.replace_rvs_by_values(model.free_RVs), inputs=model.value_vars),
        [],
    )
    for _ in range(draws):
        point, (statistics,) = step.step(point)
        assert not statistics["diverging"]
        points.append(values(point))
    posterior = {rv.name: np.array(series)[None] for rv, series in zip(model.free_RVs, zip(*points))}
    return as_trace(posterior=posterior, sample_stats={"diverging": np.zeros((1, draws), bool)})


def still_trace(sampler, *, draws, **options):
    posterior = {name: np.array([[value] * draws]) for name, value in sampler._initial.items()}
    return as_trace(posterior=posterior, sample_stats={"diverging": np.zeros((1, draws), bool)})


def as_trace(**groups):
    return SimpleNamespace(
        **{
            group: {name: xarray.DataArray(value) for name, value in arrays.items()}
            for group, arrays in groups.items()
        }
    )


def run(spec, rng):
    trial = Trial(spec, tiny_case(spec, rng), rng)
    states = trial.states(2)
    objectives = [state.objective for state in states]
    assert np.isfinite(objectives).all()
    if not (trial.engine.samples or spec.inference.is_causal):  # one that forgets climbs nothing
        assert all(after >= before - 1e-9 * abs(before) for before, after in pairwise(objectives))
    trace = {name: [value] for name, value in {"objective": objectives[-1], **states[-1].record}.items()}
    fit = trial.engine.conclude([Chain(states[-1], rng, trace)])
    assert np.isfinite([fit.image(j) for j in range(trial.engine.data.n_sources)]).all()


def assert_all_run(specs, rng, settings=None):
    failures = []
    for spec in specs:
        try:
            with parallel.threads(1):
                run(sepzoo.load_spec(spec.to_dict(), settings), rng)
        except Exception as error:
            failures.append(f"{spec.source.kind}: {error!r:.200}")
    assert not failures, "\n".join(failures)


@pytest.mark.parametrize("row", [row for row in ROWS if row not in NUTS_ROWS])
def test_row_runs_with_each_source_block(row, rng):
    assert_all_run(ROWS[row], rng)


@pytest.mark.slow
@pytest.mark.parametrize("row", NUTS_ROWS)
def test_row_of_nuts_runs_with_each_source_block(row, rng, monkeypatch):
    """NUTS takes seconds to set up, so it steps with one source block of each row, and with each in turn.

    With the others the engine runs around a chain that stays at its start, unless SEPZOO_ALL_NUTS is set.
    """
    specs, settings = ROWS[row], {"inference.iterations": 2}
    stepping = specs if os.environ.get("SEPZOO_ALL_NUTS") else [specs[NUTS_ROWS.index(row) % len(specs)]]
    monkeypatch.setattr(compat, "group", getattr)
    with pytensor.config.change_flags(mode=INTERPRETED):
        monkeypatch.setattr(GraphSampler, "trace", short_trace)
        assert_all_run(stepping, rng, settings)
        monkeypatch.setattr(GraphSampler, "trace", still_trace)
        assert_all_run([spec for spec in specs if spec not in stepping], rng, settings)


def test_every_kind_is_in_some_combination():
    specs = [spec for row in ROWS.values() for spec in row]
    for role in ("transform", "source", "spatial", "mixing", "inference"):
        blocks = {type(getattr(spec, role)) for spec in specs}
        kinds = role_of(next(iter(blocks))).kinds().values()
        assert {kind for kind in kinds if kind.__module__.startswith("sepzoo.")} <= blocks
