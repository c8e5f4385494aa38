"""Running a spec: its starts, the trial among them, and its engine."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sepzoo.inference import parallel
from sepzoo.inference.arrays import Array, mean_power, shares
from sepzoo.inference.engines import Chain, Engine, build_engine
from sepzoo.inference.kernels.moments import scatter
from sepzoo.inference.loop import Monitor, advance
from sepzoo.inference.problem import Fit, Guess, Observation, Problem
from sepzoo.inference.sources.matching import matched
from sepzoo.inference.starts import STARTS
from sepzoo.inference.transforms import Transform, build_transform
from sepzoo.specs.base import Start
from sepzoo.specs.spec import Spec


@dataclass(frozen=True)
class Run:
    """How one stage is run. `key` is its place in the tree of stages, and picks its random stream."""

    seed: int
    monitor: Monitor = field(default_factory=Monitor)
    key: tuple[int, ...] = ()

    def branch(self, index: int) -> "Run":
        return Run(self.seed, self.monitor, (*self.key, index))

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=self.key))


@dataclass(frozen=True, eq=False)
class Stage:
    """A fitted stage."""

    fit: Fit
    transform: Transform

    def image(self, j: int) -> Array:
        """Source j's image, (sample, channel)."""
        return self.transform.synthesise(self.fit.image(j))


def run_stage(
    spec: Spec, problem: Problem, run: Run, *, exact: bool = False, guess: Guess | None = None
) -> Stage:
    """Fit `spec`. With `exact` it runs all its iterations; with a `guess` it skips its own starts."""
    transform = build_transform(spec.transform, problem)
    data = transform.observe()
    engine = build_engine(spec, data)
    starts, limit = spec.inference.start if guess is None else (guess,), spec.inference.iterations

    def begin(index: int) -> tuple[Guess, Chain]:
        branch = run.branch(index)
        first, rng = _guess(starts[index], data, transform, branch.branch(0)), branch.generator()
        if guess is None:
            first = matched(first, getattr(getattr(engine, "model", None), "source", None), rng)
        chain = Chain(engine.start(first, rng), rng)
        if len(starts) > 1:
            advance(engine, chain, min(spec.inference.trial_iterations, limit), run.monitor, exact=exact)
        return first if engine.samples else Guess(), chain

    trials = parallel.each(begin, range(len(starts)))
    best = int(np.argmax([chain.state.objective for _, chain in trials]))
    first, chain = trials[best]
    del trials
    chains = _fresh_chains(engine, first, run.branch(len(starts))) if engine.samples else [chain]
    chains = parallel.each(lambda chain: advance(engine, chain, limit, run.monitor, exact=exact), chains)
    fit = engine.conclude(chains)
    fit.coords.setdefault("frequency", data.frequencies)
    fit.sources = fit.sources or [{} for _ in range(problem.n_sources)]
    fit.notes = {"iterations": chains[0].iterations, "start": best + 1} | fit.notes
    if not engine.samples:
        fit.notes["converged"] = chain.converged
    return Stage(fit, transform)


def _fresh_chains(engine: Engine, guess: Guess, run: Run) -> list[Chain]:
    def begin(index: int) -> Chain:
        rng = run.branch(index).generator()
        return Chain(engine.start(guess, rng), rng)

    return parallel.each(begin, range(engine.n_chains))


def _guess(start: Start | Spec | Guess, data: Observation, transform: Transform, run: Run) -> Guess:
    if isinstance(start, Guess):
        return start
    if isinstance(start, Start):
        return STARTS[start.kind](start, data, run.generator())
    return guess_from(run_stage(start.choose(data.problem.request), data.problem, run), transform)


def guess_from(stage: Stage, transform: Transform) -> Guess:
    """What a fitted stage tells a model that works on `transform`."""
    powers, covariances = [], []
    for j in range(len(stage.fit.sources)):
        image = transform.analyse(stage.image(j))
        powers.append(mean_power(image))
        covariances.append(scatter(image, np.ones_like(powers[-1])[None])[0])

    def known(key: str) -> Any:
        values = [source.get(key) for source in stage.fit.sources]
        return None if None in values else np.array(values)

    return Guess(shares(np.array(powers)), np.array(covariances), known("azimuth_deg"), known("delays_s"))
