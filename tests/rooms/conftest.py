import pytest

import sepzoo
from sepzoo.checking.cases import simulate_coefficients
from sepzoo.inference.engines import build_engine
from sepzoo.specs.loader import load_spec
from sepzoo.synthetic import make_scene


@pytest.fixture
def started(rng):
    """An engine on a few simulated coefficients, and its state after some steps."""

    def start(model, settings=None, n_steps=3, **sizes):
        data, guess = simulate_coefficients(rng, **{"n_frequencies": 3, "n_frames": 9} | sizes)
        engine = build_engine(load_spec(model, settings), data)
        state = engine.start(guess, rng)
        for _ in range(n_steps):
            state = engine.step(state, rng)
        return engine, state

    return start


@pytest.fixture(scope="session")
def talkers():
    return make_scene(
        kinds=("talker", "talker"), seconds=2, sample_rate=8000, rt60=0.15, azimuths_deg=(40, 170), seed=1
    )


@pytest.fixture
def separate(talkers):
    def run(model, mixture=talkers.mixture, **options):
        options = {"n_sources": 2, "array": talkers.positions, "iterations": 10, "threads": 1} | options
        return sepzoo.separate(mixture, sample_rate=talkers.sample_rate, model=model, **options)

    return run
