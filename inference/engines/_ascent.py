"""EM and MM: sweeps that never lower the log density. The model supplies the kind of sweep."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sepzoo.inference.core.alignment import align_by_activity
from sepzoo.inference.core.arrays import Array, Params, mean_power, shares
from sepzoo.inference.core.engine import Chain, Engine, State
from sepzoo.inference.core.problem import Fit, Guess, Labelled, Observation
from sepzoo.inference.kernels.momentum import covariance_ahead, positive_ahead
from sepzoo.inference.mixing import Model, build_model
from sepzoo.inference.priors._positive import PositivePrior
from sepzoo.inference.sources._matching import matched
from sepzoo.specs.base import Start
from sepzoo.specs.blocks.engines import _ascent as schema
from sepzoo.specs.errors import SpecError, suggest
from sepzoo.specs.spec import Spec

_PATIENCE = 3  # iterations over which the gain is averaged


def stored_names(model: Model) -> list[str]:
    """The variables that go into the posterior: the small ones, and those that the spec asks for."""
    asked = model.spec.inference.store
    for name in asked:
        if name not in model.variables:
            raise SpecError(
                f"inference.store: there is no variable '{name}'. {suggest(name, model.variables)}"
            )
    return [
        name
        for name, item in model.variables.items()
        if name in asked or {"frequency", "frame"} - {*item.dims}
    ]


class Ascent(Engine):
    options: schema.Ascent

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.model = self.build_model()
        self.stored = stored_names(self.model)

    def build_model(self) -> Model:
        model = build_model(self.spec, self.data)
        for name, variable in model.variables.items():
            prior = variable.prior
            if isinstance(prior, PositivePrior) and prior.rho and prior.power < 0 and not prior.tau:
                raise SpecError(f"The gamma prior of '{name}' has a shape below 1 here, and so no maximum.")
        return model

    def arranged(self, guess: Guess, rng: np.random.Generator) -> Guess:
        return matched(guess, self.model.spectra, rng)

    def state_at(self, params: Params) -> State:
        log_likelihood, statistics = self.model.assess(params)
        log_prior = self.model.log_prior(params) + self.model.log_jacobian(params)
        return State(params, log_likelihood + log_prior, cache=statistics)

    def start(self, guess: Guess, rng: np.random.Generator) -> State:
        return self.state_at(self.model.started(self.model.initial(guess, rng)))

    def step(self, state: State, rng: np.random.Generator) -> State:
        statistics = self.model.assess(state.params)[1] if state.cache is None else state.cache
        params = self.model.hyper.improve(self.model.holding(self.model.improve(state.params, statistics)))
        if not self.options.momentum:
            return self.state_at(params)
        ahead = self.state_at(self._carried_on(params, state.carry or state.params))
        return replace(ahead if ahead.objective >= state.objective else self.state_at(params), carry=params)

    def _carried_on(self, params: Params, previous: Params) -> Params:
        """`params`, moved further the way that they came from `previous`, within their supports."""
        momentum, ahead = self.options.momentum, self.model.holding(params)
        for name, variable in self.model.variables.items():
            new, old = params[name], previous[name]
            if variable.support == "positive":
                ahead[name] = positive_ahead(old, new, momentum, is_single=self.data.is_single)
            elif variable.support == "positive-definite":
                ahead[name] = covariance_ahead(old, new, momentum)
        return ahead

    def has_converged(self, objectives: Sequence[float]) -> bool:
        least = _PATIENCE * self.options.tolerance * self.data.x.size
        return len(objectives) > _PATIENCE and abs(objectives[-1] - objectives[-1 - _PATIENCE]) < least

    def conclude(self, chains: Sequence[Chain]) -> Fit:
        (chain,), model = chains, self.model
        params = self._aligned(chain.state.params) if self.aligns else chain.state.params
        posterior = {
            name: Labelled(("chain", "draw", *model.variables[name].dims), params[name][None, None])
            for name in self.stored
        }
        objective = Labelled(("chain", "draw"), np.array([chain.trace["objective"]]))
        return Fit(
            image=model.images(params),
            expected_error=lambda: model.expected_error(params),
            has_residual=model.has_residual,
            dry=model.dry(params),
            sources=model.describe(params),
            groups={"posterior": posterior, "sample_stats": {"objective": objective}},
        )

    @property
    def aligns(self) -> bool:
        request = self.data.problem.request
        is_aligned = all(isinstance(start, Start) and start.aligns(request) for start in self.options.start)
        return self.options.align and not (is_aligned or self.model.tells_sources_apart)

    def alignment(self, params: Params) -> tuple[Array, Array]:
        """The index that reorders the sources of a (source, frequency, ...) array at each frequency."""
        image = self.model.images(params)
        powers = np.array([mean_power(image(j)) for j in range(self.data.n_sources)])
        return align_by_activity(shares(powers)), np.arange(len(self.data.x))

    def _aligned(self, params: Params) -> Params:
        index = self.alignment(params)
        return params | {
            name: params[name][index]
            for name, variable in self.model.variables.items()
            if variable.dims[:2] == ("source", "frequency")
        }
