"""Markov chains: warm-up, label alignment, running means and the posterior."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sepzoo.inference.core.alignment import best_orders
from sepzoo.inference.core.arrays import Array, Params
from sepzoo.inference.core.engine import Chain, Engine, Snapshot, State
from sepzoo.inference.core.problem import Fit, Guess, Labelled, Observation
from sepzoo.inference.core.stack import Stack
from sepzoo.inference.engines._convergence import Verdict, agreement_db, judge, summary_names
from sepzoo.inference.engines._pointwise import COMPLETE, complete_draws, frame_log_likelihoods
from sepzoo.inference.engines._schedule import Growing, Schedule
from sepzoo.inference.engines._summaries import Summaries
from sepzoo.inference.geometry.directions import circular_interval, circular_mean, wrap_deg
from sepzoo.inference.mixing._transition import Transition
from sepzoo.specs.errors import SpecError, suggest
from sepzoo.specs.spec import Spec

_SUM, _DRAW, _RATE, _SEARCH = "sum_", "draw_", "acceptance_", "search_"
_OLDER = "older_"  # before the sums that a growing warm-up will swallow next
Groups = dict[str, dict[str, Labelled]]


def relabelled(dims: Sequence[str], values: Array, order: Array) -> Array:
    """`values` with their sources in `order`."""
    return values.take(order, axis=dims.index("source")) if "source" in dims else values


def _named(items: dict[str, Any], prefix: str) -> dict[str, Any]:
    return {name.removeprefix(prefix): item for name, item in items.items() if name.startswith(prefix)}


class Sampling(Engine):
    """A chain's own labels are left alone: only what is recorded of it is put in order.

    The path of a chain depends on its seed alone, and never on the `schedule` of what is kept. That is why a
    run can be made longer afterwards.
    """

    frames = slice(None)
    """The frames of the data that the transition models."""

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.transition, self.warmup, self.climb = self.set_up()
        self.schedule = Schedule(self.warmup)
        self._summaries: Summaries | None = None
        variables = self.transition.variables
        for name in self.options.store:
            if name not in variables:
                raise SpecError(f"inference.store: there is no variable '{name}'. {suggest(name, variables)}")
        hyper = self.transition.model.hyper.variables
        asked = {
            *self.options.store,
            *(name for name in hyper if {"frequency", "frame"} - {*hyper[name].dims}),
        }
        self.stored = [
            name
            for name, variable in variables.items()
            if name in asked or not {"frequency", "frame", "sample"} & {*variable.dims}
        ]

    @abstractmethod
    def set_up(self) -> tuple[Transition, int, int]:
        """The transition, how many of its sweeps to discard, and how many steps to climb before them."""

    def start(self, guess: Guess, rng: np.random.Generator) -> State:
        params = self.transition.model.started(self.transition.start(guess, rng))
        log_density, statistics = self.transition.assess(params)
        return State(params, log_density, {"sweeps": np.array(0), "kept": np.array(0)}, cache=statistics)

    def step(self, state: State, rng: np.random.Generator) -> State:
        params, statistics, done = state.params, state.cache, int(state.carry["sweeps"])
        if self.climb and not done:  # not in `start`, whose state may be dropped
            params, statistics = self.transition.climbed(params, self.climb), None
        place, memory = self.transition.hop(params, _named(state.carry, _SEARCH), rng)
        if statistics is None or place is not params:
            params, statistics = place, self.transition.assess(place)[1]
        params, rates = self.transition.step(params, statistics, rng)
        log_density, statistics = self.transition.assess(params)
        record = {_RATE + name: np.array(rate) for name, rate in rates.items()}
        carry = {_SEARCH + name: item for name, item in memory.items()} | {"sweeps": np.array(done + 1)}
        state = State(params, log_density, state.carry | carry, record, statistics)
        now = self.schedule.at(done + 1)
        return state if done < now.warmup or (done + 1) % now.thin else self._keep(state)

    def move(self, chain: Chain) -> None:
        if self.schedule.ends_warmup(chain.iterations):
            chain.warmed_up = _without_draws(chain)
        super().move(chain)
        if self.schedule.moves_on(chain.iterations):
            self._forget(chain)

    def trace(self, chain: Chain) -> None:
        done = chain.iterations + 1
        if done % self.schedule.at(done).thin:
            chain.skipped += 1
        else:
            super().trace(chain)

    def places(self, chain: Chain) -> list[Snapshot]:
        """Where a longer run can take `chain` up, the earliest first.

        A longer run has a longer warm-up. It goes on from the end if that covers all the sweeps so far, and
        else repeats those since the warm-up ended. A growing schedule just goes on with what it has.
        """
        if isinstance(self.schedule, Growing):
            return [chain.snapshot() | {"warmed_up": None}]
        return [] if chain.warmed_up is None else [chain.warmed_up, _without_draws(chain)]

    def _forget(self, chain: Chain) -> None:
        """Drop the draws and the sums that the warm-up has grown over, and thin what is left."""
        done, carry = chain.iterations, chain.state.carry
        ratio = self.schedule.at(done).thin // self.schedule.at(done - 1).thin
        for name, values in chain.trace.items():
            thinned = values[(len(values) - 1) % ratio :: ratio]
            chain.trace[name] = thinned[-self.schedule.n_draws(done) :] if name.startswith(_DRAW) else thinned
        chain.skipped = done - len(chain.trace["objective"])
        older = {_OLDER + name: carry[name] for name in carry if name.startswith(_SUM) or name == "kept"}
        fresh = {"sweeps": carry["sweeps"], "kept": np.array(0), "signature": carry["signature"] / 2}
        search = {name: carry[name] for name in carry if name.startswith(_SEARCH)}
        chain.state = replace(chain.state, carry=older | fresh | search)

    def _keep(self, state: State) -> State:
        """Add a draw to the running sums and the record, labelled as the draws before it."""
        estimates = self.transition.estimates(state.params, state.cache)
        power = self.transition.power(estimates)
        signature = np.sqrt(power).reshape(len(power), -1)
        order = self._order(state.carry.get("signature", signature), signature)
        sums = {_SUM + name: value for name, value in estimates.items()} | {"signature": signature}
        carry = state.carry | {"kept": state.carry["kept"] + 1}
        for name, value in sums.items():
            carry[name] = value[order]
            carry[name] += state.carry.get(name, 0)
        draws = {
            _key(group, name): relabelled(item.dims, item.values, order)
            for group, items in self._draws(state, power).items()
            for name, item in items.items()
        }
        return replace(state, carry=carry, record=state.record | draws)

    def _draws(self, state: State, power: Array) -> Groups:
        """All that is kept of one draw, by its group in `posterior.nc`. The state has its `cache`."""
        canonical, variables = (
            self.transition.canonical(state.params) if self.stored else {},
            self.transition.variables,
        )
        stored = {name: Labelled(variables[name].dims, canonical[name]) for name in self.stored}
        own = self.transition.summaries(state.params, power)
        return {
            "posterior": stored | own | self._summaries_on(power).beside(own, power),
            "log_likelihood": frame_log_likelihoods(self.transition.model, state.params),
        }

    def _summaries_on(self, power: Array) -> Summaries:
        """The summaries for the grid of `power`, which is the same for every draw."""
        if self._summaries is None:
            data, (_, bins, frames) = self.transition.data, power.shape
            rate, is_cropped = data.problem.sample_rate, self.frames != slice(None)
            hertz = data.frequencies if len(data.frequencies) == bins else np.arange(bins) * rate / (2 * bins)
            count = self.data.sizes["frame"] if is_cropped else frames
            seconds = np.linspace(0, len(data.problem.samples) / rate, count)[self.frames]
            self._summaries = Summaries(data, hertz, seconds)
        return self._summaries

    def _order(self, reference: Array, signature: Array) -> Array:
        """The labels under which the magnitudes `signature` lie closest to `reference`."""
        has_labels = (
            self.spec.spatial.orders_sources(len(signature)) or self.transition.model.tells_sources_apart
        )
        if has_labels or not self.transition.exchangeable:
            return np.arange(len(signature))
        return best_orders((reference @ signature.T)[None])[0]

    def _orders(self, chains: Sequence[Chain]) -> list[Array]:
        """The labels that match each chain's sources to those of the first."""
        signatures = [chain.state.carry["signature"] for chain in chains]
        return [self._order(signatures[0], signature) for signature in signatures]

    def verdict(self, chains: Sequence[Chain]) -> Verdict:
        """The verdict that `diagnose` would give if the chains ended here."""
        chains = [self._with_a_draw(chain) for chain in chains]
        kept, orders = _n_draws(chains), self._orders(chains)
        series = {"lp": np.array([chain.trace["objective"][-kept:] for chain in chains])}
        for name in summary_names(_named(chains[0].trace, _DRAW)):  # each has the source on its first axis
            series[name] = _gathered(chains, _DRAW + name, ("source",), orders, kept).values
        if "azimuth_deg" in series:
            series["azimuth_deg"] = _unwrapped(series["azimuth_deg"])
        return judge(series)

    def conclude(self, chains: Sequence[Chain]) -> Fit:
        chains = [self._with_a_draw(chain) for chain in chains]
        kept, orders = _n_draws(chains), self._orders(chains)
        means = [_means(chain.state.carry, order) for chain, order in zip(chains, orders)]
        power = self.transition.power(means[0])
        groups = {
            group: {
                name: _gathered(chains, _key(group, name), item.dims, orders, kept)
                for name, item in items.items()
                if all(len(chain.trace.get(_key(group, name), ())) >= kept for chain in chains)
            }  # a checkpoint of an earlier release may have kept less
            for group, items in self._draws(self._assessed(chains[0].state), power).items()
        }
        draws = groups["posterior"]
        fit = self.transition.conclude(
            {name: np.mean([mean[name] for mean in means], axis=0) for name in means[0]}, draws
        )
        fit.sources = fit.sources or [{} for _ in range(self.data.n_sources)]
        if any(isinstance(part, Stack) for part in self.transition.model.parts):
            fit.sources = [{"table": n} | source for n, source in enumerate(fit.sources, 1)]
        if "azimuth_deg" in draws:
            draws["azimuth_deg"] = self._report_azimuths(draws["azimuth_deg"], fit)
        if len(chains) > 1:
            estimates = [next(iter(mean.values())) for mean in means]
            for source, level in zip(fit.sources, agreement_db(estimates)):
                source["chain_agreement_db"] = round(float(level), 1)
        fit.groups |= {name: items for name, items in groups.items() if items} | _statistics(chains, kept)
        fit.groups[COMPLETE] = complete_draws(self.transition.model, [*map(self.last_draws, chains)])
        fit.coords |= self.transition.coords | self._summaries_on(power).coords
        fit.notes |= {"chains": len(chains), "draws": kept, "approximate": not self.transition.exact}
        fit.warnings += self._warnings(fit)
        return fit

    def last_draws(self, chain: Chain) -> list[Params]:
        """Draws of every variable, from which to predict."""
        return [chain.state.params]

    def _assessed(self, state: State) -> State:
        return replace(state, cache=self.transition.assess(state.params)[1])

    def _with_a_draw(self, chain: Chain) -> Chain:
        """A chain that was stopped in its warm-up gives its last state."""
        if "signature" in chain.state.carry:
            return chain
        state = self._keep(replace(self._assessed(chain.state), record={}))
        return Chain(state, chain.rng, chain.trace | {name: [value] for name, value in state.record.items()})

    def _report_azimuths(self, azimuths: Labelled, fit: Fit) -> Labelled:
        """Note each source's azimuth and interval. Returns the draws, with the circle cut far from them."""
        margin = self.transition.azimuth_step_deg / 2
        for j, source in enumerate(fit.sources):
            values = azimuths.values[..., j]
            centre, (low, high) = circular_mean(values), circular_interval(values)
            source["azimuth_deg"] = centre
            source["azimuth_interval_deg"] = wrap_deg([low - margin, high + margin]).tolist()
        return Labelled(azimuths.dims, _unwrapped(azimuths.values))

    def _warnings(self, fit: Fit) -> list[str]:
        warnings = []
        if not self.transition.exact:
            warnings.append("The chain is approximate: it samples a bound, so its spread is too small.")
        watched = fit.groups["posterior"] | {"lp": fit.groups["sample_stats"]["lp"]}
        verdict = judge({name: item.values for name, item in watched.items()})
        advice = "Do not trust the intervals; `sepzoo diagnose` says more"
        said = {
            "short": "Too few draws were kept to say how sure the result is. Raise --iterations.",
            "multimodal": f"The chains sit in different modes ({', '.join(verdict.split)}). {advice}.",
            "unconverged": f"The chains have not converged (R-hat {verdict.r_hat:.3g}). {advice}.",
        }
        return [*warnings, said[verdict.name]] if verdict.name in said else warnings


def _key(group: str, name: str) -> str:
    """The name in the trace of a variable that is kept of every draw."""
    return _DRAW + (name if group == "posterior" else f"{group}/{name}")


def _without_draws(chain: Chain) -> Snapshot:
    """`chain` as it would stand if all its sweeps had been warm-up."""
    state, length = chain.state, len(chain.trace["objective"])
    carry = {name: item for name, item in state.carry.items() if not name.startswith((_SUM, "signature"))}
    trace = {
        name: values
        for name, values in chain.trace.items()
        if len(values) == length and not name.startswith(_DRAW)
    }
    bare = State(dict(state.params), state.objective, carry | {"kept": np.array(0)})
    return Chain(bare, chain.rng, trace, skipped=chain.skipped).snapshot()


def _n_draws(chains: Sequence[Chain]) -> int:
    return min(max(map(len, _named(chain.trace, _DRAW).values())) for chain in chains)


def _gathered(
    chains: Sequence[Chain], key: str, dims: tuple[str, ...], orders: Sequence[Array], kept: int
) -> Labelled:
    """The last `kept` draws of every chain, under common labels."""
    values = [np.array(chain.trace[key][-kept:]) for chain in chains]
    aligned = [relabelled(("draw", *dims), value, order) for value, order in zip(values, orders)]
    return Labelled(("chain", "draw", *dims), np.array(aligned))


def _means(carry: Params, order: Array) -> Params:
    sums, older = _named(carry, _SUM), _named(carry, _OLDER + _SUM)
    sums |= {name: value + sums.get(name, 0) for name, value in older.items()}
    count = carry["kept"] + carry.get(_OLDER + "kept", 0)
    return {name: value[order] / count for name, value in sums.items()}


def _unwrapped(azimuths: Array) -> Array:
    """Draws (chain, draw, source), with the circle cut opposite to each source's mean."""
    centres = np.array([circular_mean(values) for values in np.moveaxis(azimuths, -1, 0)])
    return centres + wrap_deg(azimuths - centres + 180) - 180


def _statistics(chains: Sequence[Chain], kept: int) -> dict[str, dict[str, Labelled]]:
    """The log density and the acceptance rates, of the kept draws and of the warm-up."""
    length = min(len(chain.trace["objective"]) for chain in chains)
    names = {"objective": "lp"} | {name: name for name in chains[0].trace if name.startswith(_RATE)}
    whole = {new: np.array([chain.trace[old][-length:] for chain in chains]) for old, new in names.items()}
    parts = {"sample_stats": slice(length - kept, None), "warmup_sample_stats": slice(length - kept)}
    return {
        group: {name: Labelled(("chain", "draw"), values[:, part]) for name, values in whole.items()}
        for group, part in parts.items()
        if whole["lp"][:, part].size
    }
