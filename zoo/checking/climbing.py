"""Whether an engine climbs its objective, and whether it stops where the graph is level."""

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from sepzoo.checking.report import Finding
from sepzoo.checking.supports import SUPPORTS
from sepzoo.checking.trial import Trial
from sepzoo.inference.arrays import Params
from sepzoo.inference.engines import State

ROUNDING = 1e-10  # of the objective
LEVEL = 1e-2  # nats per relative change of any one parameter
_N_STARTS, _N_STEPS = 3, 30
_N_ROUNDS, _LEAPS_PER_ROUND = 60, 25
_BREAKDOWNS = (ArithmeticError, np.linalg.LinAlgError)


def _fall(before: State, after: State) -> float:
    fall = (before.objective - after.objective) / max(abs(before.objective), 1)
    return fall if np.isfinite(fall) else np.inf


def never_worsens(trial: Trial, n_steps: int = _N_STEPS) -> Finding:
    """No step lowers the objective, be it a log density or a bound."""
    test = "no step worsens the objective"
    steps = [pair for _ in range(_N_STARTS) for pair in pairwise(trial.states(n_steps))]
    falls = [pair for pair in steps if _fall(*pair) > ROUNDING]
    if not falls:
        return Finding(test, True, f"{len(steps)} steps from {_N_STARTS} starts")
    before, after = falls[0]
    drop = before.objective - after.objective
    detail = f"it fell in {len(falls)} of {len(steps)} steps, first by {drop:.3g} nats"
    return Finding(test, False, detail, _worst_update(trial, before.params, after.params))


def _worst_update(trial: Trial, before: Params, after: Params) -> str:
    """The block whose share of a step, taken alone, does the most harm."""
    if not hasattr(trial.engine, "state_at") or trial.graph.nodes.keys() - after.keys():
        return trial.label("inference")
    owners = {name: trial.graph.owners[name] for name in trial.graph.nodes}

    def alone(block: str) -> float:
        share = {name: after[name] for name, owner in owners.items() if owner == block}
        return float(np.nan_to_num(trial.engine.state_at(before | share).objective, nan=-np.inf))

    return f"the update of {min(dict.fromkeys(owners.values()), key=alone)}"


def stationary(
    trial: Trial, gradient: Callable[[State], Params] | None = None, names: Iterable[str] | None = None
) -> Finding:
    """The graph's gradient vanishes, within the constraints, where the engine converges.

    `gradient` replaces the graph's, for an engine that sums over some variables; `names` picks variables.
    """
    test, nodes = "the graph's gradient vanishes at convergence", trial.graph.nodes
    names = [name for name in names or nodes if nodes[name].support in SUPPORTS]
    climb, steepest, slope = _Climb(trial), "", 0.0
    for _ in range(_N_ROUNDS):
        for _ in range(_LEAPS_PER_ROUND):
            climb.leap()
        state = climb.state
        slopes = gradient(state) if gradient else trial.density.gradient(state.params)
        slacks = {
            name: np.abs(SUPPORTS[nodes[name].support].slack(state.params[name], slopes[name])).max()
            for name in names
        }
        steepest, slope = max(slacks.items(), key=lambda item: np.nan_to_num(item[1], nan=np.inf))
        if not slope > LEVEL:
            break
    detail = f"at most {slope:.1e} nats per relative change, in '{steepest}', after {climb.n_steps} steps"
    return Finding(test, bool(slope <= LEVEL), detail, f"the update of {trial.graph.owners[steepest]}")


class _Climb:
    """The engine's own steps, extrapolated (SQUAREM) where it has `state_at`.

    Extrapolation uses nothing from the graph and has the same fixed points, but reaches them far sooner.
    """

    def __init__(self, trial: Trial) -> None:
        self.trial, self.state, self.n_steps, self.reach = trial, trial.states(0)[0], 0, 2.0
        nodes = trial.graph.nodes.items() if hasattr(trial.engine, "state_at") else ()
        self.supports = {name: SUPPORTS[node.support] for name, node in nodes if node.support in SUPPORTS}

    def _step(self, state: State) -> State:
        self.n_steps += 1
        return self.trial.engine.step(state, self.trial.rng)

    def leap(self) -> None:
        path = [self.state, middle := self._step(self.state), self._step(middle)]
        self.state = path[-1]
        if self.supports and np.isfinite(self.state.objective):
            try:
                with np.errstate(all="ignore"):
                    landed = self._step(self.trial.engine.state_at(self._extrapolated(path)))
            except _BREAKDOWNS:
                landed = path[0]
            if landed.objective >= self.state.objective:
                self.state, self.reach = landed, 2 * self.reach
            else:
                self.reach = max(2.0, self.reach / 4)

    def _extrapolated(self, path: list[State]) -> Params:
        free = {
            name: [support.free(state.params[name]) for state in path]
            for name, support in self.supports.items()
        }
        speed = sum(np.sum(np.abs(b - a) ** 2) for a, b, _ in free.values())
        bend = sum(np.sum(np.abs(c - 2 * b + a) ** 2) for a, b, c in free.values())
        length = float(np.clip(np.sqrt(speed / (bend + 1e-300)), 1, self.reach))
        self.reach = min(self.reach, 2 * length)
        return path[-1].params | {
            name: self.supports[name].restore(a + 2 * length * (b - a) + length**2 * (c - 2 * b + a))
            for name, (a, b, c) in free.items()
        }
