"""Chains that look for the highest mode by themselves."""

import re

import numpy as np
import pytest
from gibbs_cases import simulator, tiny_sampler
from phase_cases import anechoic_talkers, separate_talkers, true_delays
from recordings import RATE, scene

import sepzoo
from sepzoo.diagnostics import diagnose
from sepzoo.inference.mixing._hopping import BasinHopping


def test_a_height_is_the_log_density_of_the_logarithms_up_to_a_constant(rng):
    sampler = tiny_sampler("bayesian-mnmf", {"inference.hamiltonian": 4, "mixing.floor": 0.05})
    simulator(sampler)(sampler.model.draw_prior(rng), rng)
    gaps = []
    for params in (sampler.model.draw_prior(rng) for _ in range(3)):
        jacobian = np.log(params["basis"]).sum() + np.log(params["activation"]).sum()
        jacobian += 2 * np.linalg.slogdet(params["covariance"])[1].sum()
        height = BasinHopping(sampler.model, sampler.pairs, rng)._height(params)
        gaps.append(sampler.assess(params)[0] + jacobian - height)
    assert np.ptp(gaps) < 1e-6


@pytest.mark.slow
def test_chains_that_sit_in_different_modes_meet_by_hops():
    settings = {"source.n_bases": 2, "transform.window_ms": 16, "inference.start": "random"}
    options = {"sample_rate": RATE, "n_sources": 2, "model": "bayesian-mnmf", "chains": 3, "iterations": 240}
    levels = []
    for hops in (0, 150):
        moves = {"inference.hamiltonian": 16, "inference.hops": hops, "inference.warmup": 0.8}
        result = sepzoo.separate(scene().mixture[RATE : RATE * 3 // 2], settings=settings | moves, **options)
        assert any("highest mode" in line for line in diagnose(result).explanation) == (not hops)
        levels.append(result.variables.groups["sample_stats"]["lp"].values.mean(axis=1))
    assert np.ptp(levels[1]) < 30 < 100 < np.ptp(levels[0])
    assert levels[1].min() > levels[0].max() - 30


@pytest.mark.slow
def test_chains_that_crawl_are_told_of_moves_that_help_them():
    room = scene(n_channels=3, kinds=("talker", "talker"), rt60=0.1)
    options = {"sample_rate": RATE, "n_sources": 2, "model": "bayesian-mnmf", "chains": 4, "iterations": 400}
    small, excerpt = {"source.n_bases": 1, "transform.window_ms": 16}, room.mixture[RATE : RATE * 3 // 2, :2]
    before = diagnose(sepzoo.separate(excerpt, settings=small, **options))
    (steps,) = re.findall(r"--set inference.hamiltonian=(\d+)", " ".join(before.explanation))
    moves = {"inference.hamiltonian": int(steps)}
    after = diagnose(sepzoo.separate(excerpt, settings=small | moves, **options))
    assert before.verdict == "unconverged" and after.verdict in ("rough", "trusted")
    assert "hamiltonian" not in " ".join(after.explanation)


def test_every_chain_of_a_phase_mixture_finds_both_talkers_from_a_random_start():
    settings = {"inference.engine": "gibbs", "inference.start": "random", "inference.hops": 12}
    result = separate_talkers("wrapped-gaussian", chains=4, iterations=16, settings=settings)
    found = result.variables.groups["posterior"]["delays_s"].values[:, -1, :, 1]
    assert np.allclose(np.sort(found), np.sort(true_delays(anechoic_talkers())[:, 1]), atol=1e-5)


def test_a_model_without_hops_refuses_them():
    with pytest.raises(sepzoo.SpecError, match=r"inference\.hops needs"):
        sepzoo.load_spec("factor-factor", {"inference.hops": 5})
