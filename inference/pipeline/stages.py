"""Running a spec: its starts, the trial among them, and its engine."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress, product
from typing import Any

import numpy as np

from sepzoo.inference.affinity.grouping import Grouping
from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, mean_power, shares
from sepzoo.inference.core.engine import Chain, Engine
from sepzoo.inference.core.known import Known
from sepzoo.inference.core.loop import Monitor, advance
from sepzoo.inference.core.problem import Fit, Guess, Observation, Problem
from sepzoo.inference.engines import build_engine
from sepzoo.inference.geometry.paths import Paths
from sepzoo.inference.kernels.moments import scatter
from sepzoo.inference.mixing import build_model
from sepzoo.inference.pipeline import stated
from sepzoo.inference.pipeline.adapting import adapted
from sepzoo.inference.pipeline.averaging import Member, SpatialConsistency, average, note_doubts
from sepzoo.inference.pipeline.fitted_data import FittedData
from sepzoo.inference.pipeline.sampling import SamplingPlan
from sepzoo.inference.pipeline.subspace import spread_over, subspace_size, with_few_channels
from sepzoo.inference.presence.cleaning import without_background
from sepzoo.inference.starts import STARTS, suits
from sepzoo.inference.starts._turns import guided_images
from sepzoo.inference.transforms import Transform, build_transform
from sepzoo.specs.base import Start
from sepzoo.specs.blocks.starts.localize import Localize
from sepzoo.specs.pipeline import Pipeline
from sepzoo.specs.spec import Spec

SETTLING_ITERATIONS = 12  # of a fit around stated values, whose separation starts the real one
_KNOWN_KEY = 1 << 18  # its random stream lies apart from those of the starts


@dataclass(frozen=True)
class Run:
    """How one stage is run. `key` is its place in the tree of stages, and picks its random stream."""

    seed: int
    monitor: Monitor = field(default_factory=Monitor)
    key: tuple[int, ...] = ()
    build_engine: Callable[[Spec, Observation], Engine] = build_engine
    sampling: SamplingPlan | None = None

    def branch(self, index: int) -> "Run":
        return replace(self, key=(*self.key, index))

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=self.key))


@dataclass(frozen=True, eq=False)
class Stage:
    """A fitted stage. An average of fits holds its `images` (source, sample, channel) ready.

    It `is_ordered` if its sources are in the order of stated values, which a fit that starts here must keep.
    `rivals` are the averaged fits' outputs (source, sample) at the first channel.
    """

    fit: Fit
    transform: Transform
    images: Array | None = None
    is_ordered: bool = False
    rivals: Sequence[Array] = ()

    def image(self, j: int) -> Array:
        """Source j's image, (sample, channel)."""
        return self.transform.synthesise(self.fit.image(j)) if self.images is None else self.images[j]

    def all_images(self, *, has_rest: bool) -> Array:
        """In single precision. Unless the model leaves a rest, the last is what the others leave."""
        samples = self.transform.problem.samples
        images = np.empty((len(self.fit.sources), samples.shape[1], len(samples)), np.float32).swapaxes(1, 2)
        for j in range(len(images)):
            is_known = j == len(images) - 1 and not has_rest
            images[j] = samples - images[:j].sum(axis=0) if is_known else self.image(j)
        return images


Origin = Start | Spec | Stage | Guess


def run_stage(
    spec: Spec,
    problem: Problem,
    run: Run,
    *,
    exact: bool = False,
    guess: Guess | None = None,
    known: Known | None = None,
) -> Stage:
    """Fit `spec`. With `exact` it runs all its iterations; with a `guess` it is one fit from there.

    The variables that are `known` are those of this stage alone, and not of any that starts it.
    """
    known = known or Known()
    if guess is not None:
        return _fit(spec, problem, [guess], run, exact, replace(known, init={}))
    starts: Sequence[Origin]
    heard = _for_starts(spec, problem)
    if problem.known.turns is not None and not problem.filters:
        guided = Fit(_gone, has_residual=True, sources=[{} for _ in range(problem.n_sources)])
        starts = [Stage(guided, build_transform(spec.transform, problem), guided_images(heard), True)]
    elif spec.pipeline.clean and problem.n_sources == 1 and not problem.filters:
        starts = [
            Stage(Fit(_gone, sources=[{}]), build_transform(spec.transform, problem), heard.samples[None])
        ]
    else:
        starts = _own_starts(spec, heard)
    if known.given or known.has_init:
        starts, known = _informed(spec, problem, starts, run.branch(_KNOWN_KEY), known)
    fit = _fit_and_average if spec.pipeline.averages else _fit
    stage = fit(spec, problem, starts, run, exact, known)
    stage.fit.notes |= {"start": "init"} if known.has_init else {}
    return stage


def _for_starts(spec: Spec, problem: Problem) -> Problem:
    if spec.pipeline.clean:
        return without_background(problem)
    return with_few_channels(problem, subspace_size(spec, problem))


def _own_starts(spec: Spec, problem: Problem) -> Sequence[Start | Spec]:
    """The spec's starts that suit the problem. Where the directions are known, they take a search's place."""
    starts = spec.inference.start
    if problem.known.directions is not None:
        steered = (
            start if isinstance(start, Spec) or start.takes_directions else Localize(kind="localize")
            for start in starts
        )
        starts = tuple({start.model_dump_json(): start for start in steered}.values())
    if len(starts) > 1:
        suited = parallel.each(lambda start: isinstance(start, Spec) or suits(start, problem), starts)
        starts = tuple(compress(starts, suited)) or starts
    return starts


def _informed(
    spec: Spec, problem: Problem, starts: Sequence[Origin], run: Run, known: Known
) -> tuple[Sequence[Origin], Known]:
    """The starts that suit the stated values, and those values laid out on the spec's own window.

    Where they say where the sources are, or are only a part of a start, a short fit around them comes first.
    """
    transform = build_transform(spec.transform, problem)
    model = build_model(spec, transform.observe())
    known = stated.laid_out(known, model)
    for further in (_with_window(spec, ratio) for ratio in spec.pipeline.window_ratios if known.given):
        data = build_transform(further.transform, problem).observe()
        stated.given_values(known, build_model(further, data), is_further_window=True)  # for its errors
    if known.images is not None:
        starts = [Stage(Fit(_gone, sources=[{} for _ in known.images]), transform, known.images, True)]
    held, small = {**known.init, **known.given}, stated.small_variables(model)
    placing = [model.variables[name].dims for name in held if stated.places_sources(model, name)]
    is_placed = known.images is not None or problem.known.directions is not None
    is_partial = bool(known.init) and not held.keys() >= {*small}
    if spec.inference.runs_on_graph or not (is_partial or (placing and not is_placed)):
        return starts, known
    iterations = min(spec.inference.iterations, SETTLING_ITERATIONS)
    inference = spec.inference.model_copy(update={"iterations": iterations, "store": small})
    brief = spec.replacing(inference=inference, pipeline=Pipeline())
    origins = starts if is_placed or not placing else [Guess()]
    settled = replace(_fit(brief, problem, origins, run, False, Known(given=held)), is_ordered=True)
    if is_partial:
        draws = settled.fit.groups["posterior"]
        found = {name: stated.as_in(model, name, draws[name].values[0, -1], "init") for name in small}
        return [settled], replace(known, init=found | dict(known.init))
    return [settled, *(() if any("channel" in dims for dims in placing) else starts)], known


def _fit(
    spec: Spec,
    problem: Problem,
    starts: Sequence[Origin],
    run: Run,
    exact: bool,
    known: Known,
    fitted: FittedData | None = None,
) -> Stage:
    fitted = fitted or FittedData.of(spec, problem, known)
    transform, data, given, subspace = fitted.transform, fitted.data, fitted.given, fitted.subspace
    engine, limit = run.build_engine(spec, data), spec.inference.iterations
    begin = partial(_begin, engine, transform, starts, run, exact)
    if run.sampling is not None and run.sampling.spec is spec:
        chains, fit = run.sampling.run(engine, begin, run.monitor)
        start = run.sampling.ended.start
    else:
        chains, start = begin()
        chains = parallel.each(lambda chain: advance(engine, chain, limit, run.monitor, exact=exact), chains)
        fit = engine.conclude(chains)
    fit = subspace.lifted(fit, problem.n_sources) if subspace else fit
    for name in given.keys() & fit.groups.get("posterior", {}).keys():
        draws = fit.groups["posterior"][name]
        if draws.values.shape[2:] == given[name].shape:  # NUTS may have modelled a crop
            values = np.broadcast_to(given[name], draws.values.shape).copy()
            fit.groups["posterior"][name] = replace(draws, values=values)
    fit.coords.setdefault("frequency", data.frequencies)
    fit.sources = fit.sources or [{} for _ in range(problem.n_sources)]
    fit.notes = {"iterations": chains[0].iterations, "start": start} | fit.notes
    if not engine.samples:
        fit.notes["converged"] = chains[0].converged
    return Stage(fit, transform)


def _begin(
    engine: Engine, transform: Transform, starts: Sequence[Origin], run: Run, exact: bool
) -> tuple[list[Chain], str]:
    """The chains that set out from the best of `starts`, and its name."""
    spec, limit = engine.spec, engine.spec.inference.iterations

    def begin(index: int) -> tuple[Guess, Chain | None]:
        branch = run.branch(index)
        guess, rng = _guess(starts[index], engine, transform, branch.branch(0)), branch.generator()
        if engine.samples and len(starts) == 1:
            return guess, None
        chain = Chain(engine.start(guess, rng), rng)
        if len(starts) > 1:
            advance(engine, chain, min(spec.inference.trial_iterations, limit), run.monitor, exact=exact)
        return guess if engine.samples else Guess(), chain

    trials = parallel.each(begin, range(len(starts)))
    best = int(np.argmax([chain.state.objective if chain else 0 for _, chain in trials]))
    guess, chain = trials[best]
    del trials
    chains = (
        [chain] if chain and not engine.samples else _fresh_chains(engine, guess, run.branch(len(starts)))
    )
    return chains, _label(starts[best])


def _fresh_chains(engine: Engine, guess: Guess, run: Run) -> list[Chain]:
    def begin(index: int) -> Chain:
        rng = run.branch(index).generator()
        return Chain(engine.start(guess, rng), rng)

    return parallel.each(begin, range(engine.n_chains))


def _fit_and_average(
    spec: Spec, problem: Problem, origins: Sequence[Origin], run: Run, exact: bool, known: Known
) -> Stage:
    """One fit per window and start. The parameters kept are the best fit's on the spec's own window."""
    options = spec.pipeline
    heard = _for_starts(spec, problem)
    starts = [_run_if_model(start, heard, run.branch(0).branch(k)) for k, start in enumerate(origins)]
    variants = [spec, *(_with_window(spec, ratio) for ratio in options.window_ratios)]
    if options.early_stop:
        brief = spec.inference.model_copy(
            update={"iterations": min(options.early_stop, spec.inference.iterations)}
        )
        variants.append(spec.replacing(inference=brief, pipeline=options.model_copy(update={"sharpen": 0})))
    tasks, rating = list(product(variants, starts)), SpatialConsistency(problem)
    is_grouped = options.affinity_temperature and min(problem.samples.shape[1], problem.n_sources) > 1
    grouping = Grouping.of(heard) if is_grouped else None
    is_large = problem.is_large  # then the fits take turns, each on all the threads
    shared = None if is_large or known.given or known.has_init else FittedData.of(spec, problem, known)

    def fit_member(index: int) -> tuple[Member, Fit]:
        variant, start = tasks[index]
        fitted = shared if variant.transform == spec.transform else None
        fitted = fitted or FittedData.of(variant, problem, known, is_further_window=variant is not spec)
        stage = _fit(variant, problem, [start], run.branch(1).branch(index), exact, known, fitted)
        images = stage.all_images(has_rest=subspace_size(variant, problem) is None)
        consistency = rating.consistency(images) / options.temperature if len(starts) > 1 else 0.0
        if grouping and options.affinity_temperature:
            consistency -= grouping.misfits(images[..., 0]).sum() / options.affinity_temperature
        error = stage.fit.expected_error() if len(variants) > 1 else None
        return Member(images, consistency, error), replace(stage.fit, image=_gone, expected_error=_gone)

    indices = range(len(tasks))
    members, fits = zip(*(map(fit_member, indices) if is_large else parallel.each(fit_member, indices)))
    leader = int(np.argmax([member.merit for member in members[: len(starts)]]))
    found, fit = average(members, leader, exchangeable=not problem.filters), fits[leader]
    fit.notes |= {"start": _label(origins[leader]), "weights": found.weights.round(3).tolist()}
    for source, facts in zip(fit.sources, rating.describe(found.images)):
        source.update(facts | source)
    if grouping and options.predict_snr:
        rivals = [signals for start in starts if isinstance(start, Stage) for signals in start.rivals]
        note_doubts(fit, found, grouping, rivals)
    if options.window_ratios:
        for source, spread in zip(fit.sources, found.spread):
            source["disagreement_db"] = round(10 * math.log10(spread + 1e-6), 2)
    return Stage(fit, build_transform(spec.transform, problem), found.images, rivals=found.signals)


def _label(origin: Origin) -> str:
    return origin.name if isinstance(origin, Spec) else origin.kind if isinstance(origin, Start) else "given"


def _gone(*_: Any) -> Any:
    raise RuntimeError("the working arrays of an averaged fit are not kept")


def _with_window(spec: Spec, ratio: float) -> Spec:
    lengths = {key: value * ratio for key, value in spec.transform if key.endswith("_ms") and value}
    return spec.model_copy(update={"transform": spec.transform.model_copy(update=lengths)})


def _run_if_model(start: Origin, problem: Problem, run: Run) -> Start | Stage | Guess:
    return run_stage(start.choose(problem.request), problem, run) if isinstance(start, Spec) else start


def _guess(origin: Origin, engine: Engine, transform: Transform, run: Run) -> Guess:
    if engine.spec.inference.is_causal:
        return Guess()
    data, rng = replace(engine.data, given={}, first={}), run.generator()
    if data.x.shape[1] < data.problem.samples.shape[1]:  # in a subspace, only masks carry over
        if isinstance(origin, Start | Spec):
            few = build_transform(engine.spec.transform, _for_starts(engine.spec, data.problem))
            origin = _first_guess(few.observe(), origin, few, run, rng)
        if isinstance(origin, Stage) and origin.images is not None:  # two channels are enough for them
            origin = replace(origin, images=origin.images[..., spread_over(origin.images.shape[2], 2)])
        guess = _first_guess(data, origin, transform, run, rng)
        return adapted(Guess(guess.masks, is_sharp=guess.is_sharp), data, engine, rng, is_ordered=True)
    if not engine.spec.pipeline.clean:
        return _guess_on(data, origin, engine, transform, run, rng)
    quiet = build_transform(engine.spec.transform, without_background(data.problem)).observe()
    guess = _guess_on(quiet, origin, engine, transform, run, rng)
    if guess.covariance is None and guess.masks is not None:
        guess = replace(guess, covariance=scatter(quiet.x, guess.masks))
    return replace(guess, background=shares(np.array([mean_power(data.x - quiet.x), quiet.power]))[0])


def _guess_on(
    data: Observation,
    origin: Origin,
    engine: Engine,
    transform: Transform,
    run: Run,
    rng: np.random.Generator,
) -> Guess:
    start = _run_if_model(origin, data.problem, run)
    if isinstance(start, Guess):
        return start
    guess = _first_guess(data, start, transform, run, rng)
    return adapted(guess, data, engine, rng, is_ordered=isinstance(start, Stage) and start.is_ordered)


def _first_guess(
    data: Observation, origin: Origin, transform: Transform, run: Run, rng: np.random.Generator
) -> Guess:
    start = _run_if_model(origin, data.problem, run)
    if isinstance(start, Guess):
        return start
    return guess_from(start, transform) if isinstance(start, Stage) else STARTS[start.kind](start, data, rng)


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

    masks, background = shares(np.array(powers)), None
    if transform.problem.is_noisy and stage.fit.has_residual:
        rest = transform.problem.samples - sum(map(stage.image, range(len(powers))))
        background = shares(np.array([mean_power(transform.analyse(rest)), sum(powers)]))[0]
    places = known("azimuth_deg"), known("delays_s")
    return Guess(
        masks, np.array(covariances), *places, stage.fit.dry, background, Paths.of(stage.fit.sources)
    )
