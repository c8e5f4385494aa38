"""A whole spec: blocks that agree with each other, and the stages that start it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeAlias

import tomli_w
from pydantic import BaseModel, BeforeValidator, Field, SerializeAsAny, model_validator

from sepzoo.specs import display
from sepzoo.specs.advice import remedy
from sepzoo.specs.base import (
    Background,
    Block,
    Count,
    Inference,
    Iterations,
    Mixing,
    Need,
    Positive,
    Request,
    Reverberation,
    Source,
    Spatial,
    Start,
    Table,
    Transform,
    mapped,
)
from sepzoo.specs.blocks.priors._numbers import Scalar, read_hyperprior
from sepzoo.specs.errors import InputError, SpecError
from sepzoo.specs.hierarchy import check_priors, resolved
from sepzoo.specs.pipeline import Pipeline, lift_pipeline_keys
from sepzoo.specs.sizes import size_error

_REMEDIES: dict[Need, str] = {
    "array": "the microphone positions. Pass them with --array, or choose a blind model",
    "filters": "each source's impulse responses. Pass --filter once per source, or choose a blind model",
}


if TYPE_CHECKING:
    Stage: TypeAlias = "Start | Spec"
else:
    Stage = Table  # pydantic cannot follow a forward reference from the subclasses in other modules


def _read_stage(table: Any) -> Start | Spec:
    if isinstance(table, Spec) or (isinstance(table, dict) and "kind" not in table):
        return Spec.model_validate(table)
    return Start.read(table)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _read_source(table: Any) -> Source:
    return Source.read({"kind": "each", "sources": table} if isinstance(table, list) else table)


def _read_spatial(table: Any) -> Spatial:
    return Spatial.read({"kind": "each", "sources": table} if isinstance(table, list) else table)


def _read_reverberation(table: Any) -> Reverberation | None:
    return None if table in (None, "none") else Reverberation.read(table)


def _read_background(table: Any) -> Background | None:
    return None if table in (None, "none") else Background.read(table)


class Engine(Inference):
    """The keys that every engine has."""

    start: Annotated[
        tuple[Annotated[SerializeAsAny[Stage], BeforeValidator(_read_stage)], ...],
        BeforeValidator(_listed),
        Field(min_length=1, max_length=64),
    ] = Field(default_factory=lambda: (Start.read("random"),))
    """A start block, or a model to run first. Of several, each gets a trial and the best goes on."""
    trial_iterations: Iterations = 10
    """Iterations that each of several starts runs before the best is chosen."""

    iterations: Iterations = 100
    """The most iterations to run."""

    store: tuple[str, ...] = ()
    """Large variables (those over both frequency and time) to keep in the posterior."""

    _pipeline: Pipeline = Pipeline()

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """The pipeline's keys can be read here too, as they can be written here."""
            return vars(self._pipeline)[name] if name in Pipeline.model_fields else super().__getattr__(name)


class Condition(Table):
    """Facts about a request. All that are stated must hold."""

    min_channels: Count | None = None
    """At least this many independent channels."""
    max_channels: Count | None = None
    """At most this many independent channels."""
    underdetermined: bool | None = None
    """Whether there are more sources than independent channels."""
    max_seconds: Positive | None = None
    """At most this duration."""
    array: bool | None = None
    """Whether a geometry is given."""
    filters: bool | None = None
    """Whether impulse responses are given."""
    noise: bool | None = None
    """Whether a background is asked for with `--noise`, or is found while the sources are counted."""
    turns: bool | None = None
    """Whether the turns are given with `--activity`, or are found under `pipeline.diarise`."""
    movement: bool | None = None
    """Whether the sources are found to move. They are tracked to find out, if a case asks."""

    def holds(self, request: Request) -> bool:
        channels = request.n_independent_channels
        return (
            (self.min_channels or 0) <= channels <= (self.max_channels or channels)
            and request.seconds <= (self.max_seconds or request.seconds)
            and self.underdetermined in (None, request.n_sources > channels)
            and self.array in (None, request.has_array)
            and self.filters in (None, request.has_filters)
            and self.noise in (None, request.is_noisy)
            and self.turns in (None, request.has_turns)
            and self.movement in (None, request.has_movement)
        )


class Case(Table):
    """Another model to run instead, for some requests."""

    when: Condition
    """The requests that this case is for."""
    model: Spec
    """A catalog name, a path or a table."""


class Spec(Table):
    """A model and the way to fit it."""

    name: str = "unnamed"
    """What results and messages call the model."""
    summary: str = ""
    """One line on what the model is."""
    reference: str = ""
    """Where it was published."""
    advice: str = ""
    """When to choose it."""
    transform: Annotated[SerializeAsAny[Transform], BeforeValidator(Transform.read)] = Field(
        default_factory=lambda: Transform.read("stft")
    )
    source: Annotated[SerializeAsAny[Source], BeforeValidator(_read_source)]
    spatial: Annotated[SerializeAsAny[Spatial], BeforeValidator(_read_spatial)]
    mixing: Annotated[SerializeAsAny[Mixing], BeforeValidator(Mixing.read)] = Field(
        default_factory=lambda: Mixing.read("additive")
    )
    reverberation: Annotated[SerializeAsAny[Reverberation] | None, BeforeValidator(_read_reverberation)] = (
        None
    )
    """Late reverberation, if it is modelled. `"none"` drops that of an extended spec."""
    background: Annotated[SerializeAsAny[Background] | None, BeforeValidator(_read_background)] = None
    """The noise of the place, if it is modelled. `--noise` adds one. `"none"` drops an inherited one."""
    variable: dict[str, Annotated[SerializeAsAny[Scalar], BeforeValidator(read_hyperprior)]] | None = None
    """Named hyperparameters, each with its prior. Several priors share one by naming it as a number."""
    inference: Annotated[SerializeAsAny[Engine], BeforeValidator(Engine.read)]
    pipeline: Pipeline = Pipeline()
    """What is done around the fit, whatever the engine."""
    case: tuple[Case, ...] = ()
    """Models that replace this one. The first whose condition holds is run."""

    @model_validator(mode="before")
    @classmethod
    def _lift_spatial(cls, table: Any) -> Any:
        """Move the `spatial` tables inside `[[source]]` to a list of their own."""
        sources = table.get("source") if isinstance(table, dict) else None
        if not isinstance(sources, list) or not any(isinstance(s, dict) and "spatial" in s for s in sources):
            return table
        sources = [dict(own) if isinstance(own, dict) else {"kind": own} for own in sources]
        shared = table.get("spatial", {})
        if not (isinstance(shared, list) and len(shared) == len(sources)):
            shared = [shared] * len(sources)
        spatial = [own.pop("spatial", default) for own, default in zip(sources, shared)]
        return table | {"source": sources, "spatial": spatial}

    @model_validator(mode="before")
    @classmethod
    def _lift_pipeline(cls, table: Any) -> Any:
        return lift_pipeline_keys(table) if isinstance(table, dict) else table

    @model_validator(mode="after")
    def _refuse_impossible(self) -> Self:
        vars(self).update(resolved(self, self.variable or {}))
        check_priors(self)
        if reason := self.combination_error():
            stop = "" if reason.endswith("?") else "."
            raise ValueError(f"{reason}{stop} {remedy(self, self.pipeline)}")
        vars(self)["inference"] = self.inference.model_copy()
        self.inference._pipeline = self.pipeline
        return self

    def replacing(self, **blocks: Table) -> Self:
        """This spec with other blocks, which are not checked against each other."""
        return self.model_copy(update=blocks)

    def with_sampler_defaults(self) -> Self:
        """This spec as its engine takes it: under a sampler, each optional prior has its weak default."""
        if not self.inference.samples:
            return self

        def missing(table: BaseModel) -> dict[str, Any]:
            defaults = table.sampler_defaults() if isinstance(table, Table) else {}
            unused = table.unused_keys(self) if isinstance(table, Block) else ()
            return {
                key: value
                for key, value in defaults.items()
                if vars(table)[key] is None and key not in unused
            }

        roles = ("source", "spatial", "mixing", "reverberation", "background")
        return self.replacing(**{role: mapped(vars(self.in_full)[role], missing) for role in roles})

    @property
    def in_full(self) -> Self:
        """This spec, with the blocks that its mixing is short for in that mixing's place."""
        return self.replacing(**self.mixing.stands_for) if self.mixing.stands_for else self

    @property
    def without_reverberation(self) -> Self:
        return self.model_copy(update={"reverberation": None}) if self.reverberation else self

    @property
    def likelihood(self) -> Source | Spatial | Mixing:
        """The block whose file holds the likelihood."""
        return (
            self.spatial
            if self.spatial.holds_likelihood
            else self.source
            if self.source.holds_likelihood
            else self.mixing
        )

    @property
    def n_sources(self) -> int | None:
        """The number of sources, if a block fixes it."""
        return self.source.n_sources or self.spatial.n_sources

    @property
    def starts(self) -> list[Start]:
        """The start blocks, without the models that are run as starts."""
        return [stage for stage in self.inference.start if isinstance(stage, Start)]

    @property
    def has_blind_start(self) -> bool:
        """Whether some start orders the sources without regard to any given filters."""
        return any(
            stage.is_blind if isinstance(stage, Start) else "filters" not in stage.needs
            for stage in self.inference.start
        )

    @property
    def takes_single(self) -> bool:
        """Whether this stage's passes over the data can be made in single precision."""
        return not self.reverberation and all(
            b.takes_single for b in (self.inference, self.mixing, self.spatial)
        )

    @property
    def sharpens(self) -> bool:
        return self.pipeline.sharpen > 0

    def objection(self) -> str | None:
        """Another name for `combination_error`."""
        return self.combination_error()

    def blocks(self) -> Iterator[Block]:
        """Every block of this stage, nested priors included, but not the stages that start it."""
        for part in (
            self.transform,
            self.source,
            self.spatial,
            self.mixing,
            self.reverberation,
            self.background,
        ):
            yield from _blocks_within(part)
        yield self.inference

    def combination_error(self) -> str | None:
        """Why these blocks cannot be combined, if they cannot."""
        if self.mixing.stands_for and self.reverberation is None:
            return self.in_full.combination_error()
        spatial, mixing, engine = self.spatial.kind, self.mixing.kind, self.inference.engine
        engines = (*self.spatial.serves.get(mixing, ()), *self.mixing.serves.get(spatial, ()))
        if not engines:
            fitting = [
                name
                for name, kind in Mixing.kinds().items()
                if name in self.spatial.serves or spatial in kind.serves
            ]
            return (
                f"spatial '{spatial}' does not work under mixing '{mixing}', only under: {', '.join(fitting)}"
            )
        if self.transform.kind not in self.mixing.transforms:
            return f"mixing '{mixing}' needs the transform {' or '.join(self.mixing.transforms)}"
        if engine not in engines and not self.inference.general:
            return f"engine '{engine}' has no update for spatial '{spatial}' under mixing '{mixing}'"
        if self.inference.general and (reason := self.inference.combination_error(self)):
            return reason  # first, since the blocks' remedies are for the engines that they name
        reasons = (block.combination_error(self) for block in self.blocks())
        return next(filter(None, reasons), None) or self.pipeline.combination_error(self) or size_error(self)

    def engines(self) -> list[str]:
        """The engines that can fit this model, each with its default options."""
        return [
            name
            for name, kind in Engine.kinds().items()
            if not self.replacing(inference=kind.model_validate({}), pipeline=Pipeline()).combination_error()
        ]

    @property
    def needs(self) -> list[Need]:
        """What the model and its starts need besides the recording."""
        found = {need for block in self.blocks() for need in block.needs}
        return sorted(found.union(*(stage.needs for stage in self.inference.start)))

    def choose(self, request: Request) -> Spec:
        """The model that runs for `request`: the first case that holds, or this one."""
        return next((case.model.choose(request) for case in self.case if case.when.holds(request)), self)

    def require(self, request: Request) -> None:
        """Raise InputError unless this stage and those that start it can serve `request`."""
        given = {"array": request.has_array, "filters": request.has_filters}
        if reason := size_error(self, {"source": request.n_sources, "channel": request.n_channels}):
            raise SpecError(f"Model '{self.name}' cannot serve this request: {reason}.")
        for block in (*self.blocks(), *self.starts):
            for need in block.needs:
                if not given.get(need, True):
                    raise InputError(f"Model '{self.name}' needs {_REMEDIES[need]}.")
            if reason := block.request_error(self, request):
                raise InputError(f"Model '{self.name}' cannot serve this request: {reason}.")
        for stage in self.inference.start:
            if isinstance(stage, Spec):
                stage.choose(request).require(request)

    def to_dict(self, *, defaults: bool = True) -> dict[str, Any]:
        """The resolved spec as plain data, which `load_spec` reads back."""
        return self.model_dump(mode="json", exclude_none=True, exclude_unset=not defaults)

    def to_toml(self) -> str:
        """The resolved spec as the text of a spec file."""
        return tomli_w.dumps(_without_blanks(self.to_dict()))

    def _repr_markdown_(self) -> str | None:
        return display.render(self, "markdown")

    def _repr_latex_(self) -> str | None:
        return display.render(self, "latex")


def _blocks_within(value: Any) -> Iterator[Block]:
    if isinstance(value, Block):
        yield value
    if isinstance(value, BaseModel):
        value = tuple(vars(value).values())
    if isinstance(value, tuple | list):
        for item in value:
            yield from _blocks_within(item)


def _without_blanks(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_blanks(item) for key, item in value.items() if item not in ("", [])}
    return [_without_blanks(item) for item in value] if isinstance(value, list) else value
