"""What every table of a spec has in common, and the roles that a block can play."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from sepzoo.specs.errors import SpecError, suggest

Need = Literal["array", "filters", "training", "network"]

MAX_SOURCES = 32
Count = Annotated[int, Field(ge=1, le=4096, strict=True)]
Iterations = Annotated[int, Field(ge=1, le=10_000_000, strict=True)]
Positive = Annotated[float, Field(gt=0, strict=True)]
NonNegative = Annotated[float, Field(ge=0, strict=True)]

_FORMER_METHODS = {"objection": "combination_error", "refusal": "request_error"}


def key_error(key: str, message: str) -> PydanticCustomError:
    """A validation error that points at `key` within the table being read."""
    return PydanticCustomError("spec_key", "{message}", {"key": key, "message": message})


@dataclass(frozen=True)
class Request:
    """What a model is asked to separate, as far as a spec can judge it."""

    n_sources: int
    n_channels: int
    n_independent_channels: int
    sample_rate: int
    seconds: float
    has_array: bool = False
    has_filters: bool = False
    is_noisy: bool = False
    has_turns: bool = False
    has_movement: bool = False


class Dims:
    """Says in a key's annotation which dims the variable of that key has."""

    def __init__(self, *names: str) -> None:
        self.names = names


class Table(BaseModel):
    """An immutable table of a spec file that knows all its keys."""

    model_config = ConfigDict(
        frozen=True,
        protected_namespaces=(),
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict):
            for key in table:
                if key not in cls.model_fields:
                    raise key_error(key, f"unknown key. {suggest(key, cls.model_fields)}")
        return table

    @model_validator(mode="before")
    @classmethod
    def _complete_default_blocks(cls, table: Any) -> Any:
        """A table that names no kind changes the keys of the block that stands there by default."""
        if not isinstance(table, dict):
            return table
        completed = dict(table)
        for key, changes in table.items():
            if isinstance(changes, dict) and key in cls.model_fields:
                block = cls.model_fields[key].get_default(call_default_factory=True)
                if isinstance(block, Block) and block.selector not in changes and len(vars(block)) > 1:
                    stated = block.model_dump(exclude_unset=True)
                    inner = {  # the same holds for the blocks within that one
                        name: stated[name] | changes[name]
                        for name, part in block
                        if isinstance(part, Block) and name in stated
                        if isinstance(changes.get(name), dict) and part.selector not in changes[name]
                    }
                    completed[key] = {block.selector: block.name} | stated | changes | inner
        return completed

    def priors(self) -> dict[str, Prior]:
        """The priors that this table states, by the name of their variable."""
        return {key: value for key, value in self if isinstance(value, Prior)}

    def sampler_defaults(self) -> dict[str, Any]:
        """What the keys that are left out come to under a sampler, which needs proper priors."""
        return {}

    def dims_of(self, key: str) -> tuple[str, ...] | None:
        """The dims that the prior under `key` may vary over, if the table states them."""
        notes = type(self).model_fields[key].metadata
        return next((note.names for note in notes if isinstance(note, Dims)), None)


class Block(Table):
    """A table that is one of a closed set of kinds.

    A direct subclass is a role (source, mixing, ...). A subclass of a role that gives its `selector`
    key a default, as in `kind: Literal["nmf"] = "nmf"`, is registered as that kind.
    """

    selector: ClassVar[str] = "kind"
    _kinds: ClassVar[dict[str, Any]]

    has_draw: ClassVar[bool] = False
    """Whether Gibbs can draw the block's variables."""
    takes_priors: ClassVar[bool] = True
    """Whether every variable of the block can be given a proper prior."""
    own_keys: ClassVar[tuple[str, ...]] = ()
    """The keys that mean something else in other kinds, and so are not inherited from them."""
    holds_likelihood: ClassVar[bool] = False
    """Whether the block's own file holds the likelihood, in place of the mixing's."""
    has_hamiltonian: ClassVar[bool] = False
    """Whether the Hamiltonian moves of full-rank NMF know the block."""
    takes_single: ClassVar[bool] = False
    """Whether an engine, mixing or spatial block can work with passes over the data in single precision."""
    takes_background: ClassVar[bool] = False
    """Whether the likelihood that the block's file holds has a place for a background."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        for former, current in _FORMER_METHODS.items():  # a plug-in may define either
            owner = next(owner for owner in cls.__mro__ if {former, current} & vars(owner).keys())
            if current not in vars(owner):
                setattr(cls, current, vars(owner)[former])
        if Block in cls.__bases__:
            cls._kinds = {}
        elif isinstance(kind := cls.model_fields[cls.selector].default, str):
            cls._kinds[kind] = cls

    @classmethod
    def kinds(cls) -> dict[str, type[Self]]:
        """Every kind that can play this role, by name."""
        _import_blocks()
        return {name: kind for name, kind in sorted(cls._kinds.items()) if issubclass(kind, cls)}

    @classmethod
    def find(cls, name: str) -> type[Self] | None:
        """The kind `name`. An unknown one is sought among the installed entry points `sepzoo.ROLE`."""
        if name not in cls.kinds():
            from importlib.metadata import entry_points

            for point in entry_points(group=f"sepzoo.{cls.__name__.lower()}", name=name):
                try:
                    point.load()
                except Exception as error:
                    raise SpecError(f"the plug-in {point.value} cannot be loaded: {error!r}") from error
        return cls.kinds().get(name)

    @classmethod
    def read(cls, table: Any) -> Self:
        """The block that `table` describes. A bare name stands for that kind with its defaults."""
        if isinstance(table, cls):
            return table
        if isinstance(table, str):
            table = {cls.selector: table}
        if not isinstance(table, dict):
            raise ValueError(f"expected a table with the key '{cls.selector}'")
        kinds, name = cls.kinds(), table.get(cls.selector)
        if name is None:
            raise key_error(cls.selector, f"this key is required. Choose from: {', '.join(kinds)}.")
        if not isinstance(name, str) or (kind := cls.find(name)) is None:
            raise key_error(cls.selector, f"unknown {cls.selector} '{name}'. {suggest(name, kinds)}")
        return kind.model_validate(table)

    @model_validator(mode="after")
    def _state_kind(self) -> Self:
        self.model_fields_set.add(self.selector)
        return self

    @property
    def name(self) -> str:
        """What a spec calls this kind."""
        return vars(self)[self.selector]

    @property
    def needs(self) -> tuple[Need, ...]:
        """What this block needs besides the recording."""
        return ()

    @property
    def sizes(self) -> dict[str, int]:
        """The dims that this block adds to the recording's, of those that its expressions can name."""
        keys = vars(self)
        sizes = {"basis_index": keys["n_bases"]} if "n_bases" in keys else {}
        if "n_directions" in keys:
            sizes["direction"] = keys["n_directions"] * len(keys.get("elevations_deg", [0]))
        return sizes

    def unused_keys(self, spec: Combination) -> tuple[str, ...]:
        """The keys for priors of variables that this block does not have beside the rest of `spec`."""
        return ()

    def combination_error(self, spec: Combination) -> str | None:
        """Why this block cannot be combined with the rest of `spec`, if it cannot."""
        return None

    def request_error(self, spec: Combination, request: Request) -> str | None:
        """Why this block cannot serve `request`, with the remedy, if it cannot."""
        return None

    def objection(self, spec: Combination) -> str | None:
        """Another name for `combination_error`."""
        return self.combination_error(spec)

    def refusal(self, spec: Combination, request: Request) -> str | None:
        """Another name for `request_error`."""
        return self.request_error(spec, request)


@cache
def _import_blocks() -> None:
    package = importlib.import_module("sepzoo.specs.blocks")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)


class FileName(str):
    """A path named in a spec. The loader makes it absolute, and `separate` reads the file."""


def _file_name(name: str) -> str:
    return FileName(name)


File = Annotated[str, AfterValidator(_file_name)]


class Transform(Block):
    """How samples become the coefficients that a model describes."""

    kind: str
    is_fourier: ClassVar[bool] = False
    """Whether the coefficients are complex short-time spectra."""

    def lengths(self, sample_rate: int) -> tuple[int, int]:
        """Window and hop in samples. Where sources have windows of their own, typical ones."""
        return 1024, 256


class Source(Block):
    """The variance of each source over frequency and time."""

    kind: str
    has_few_modes: ClassVar[bool] = False
    """Whether a search can hope to find the highest mode."""
    couples_frequencies: ClassVar[bool] = True

    models_spectra: ClassVar[bool] = True
    """False if the block says nothing about the sources."""
    has_variance: ClassVar[bool] = True
    """False if the coefficients are not Gaussian given a variance."""
    is_multilinear: ClassVar[bool] = False
    """Whether the variance is a sum of products of its variables, as least-squares updates need."""
    owns_bases: ClassVar[bool] = False
    """Whether each source is a sum of bases of its own, which can be handed to other sources."""
    has_factor_posterior: ClassVar[bool] = False
    """Whether variational Bayes integrates over the block's variables, so that they need no maximum."""
    is_composite: ClassVar[bool] = False
    """Whether the block is made of other source blocks."""
    has_bound: ClassVar[bool] = False
    """Whether the approximate chain can draw the block's variables from a bound on the likelihood."""
    has_recursion: ClassVar[bool] = False
    """Whether the block has `update_frames`, and `pull_back` for its other variables, to run online."""

    @property
    def n_sources(self) -> int | None:
        """The number of sources, if the block fixes it."""
        return None


class Spatial(Block):
    """How each source appears across the channels.

    `serves` maps each mixing that the block works under to the engines that can fit it there.
    """

    kind: str
    serves: ClassVar[dict[str, tuple[str, ...]]] = {}

    is_rank_one: ClassVar[bool] = False
    """Whether each source has one steering vector per frequency."""
    has_free_steering: ClassVar[bool] = False
    """Whether that vector is a variable, with a normal or a flat prior."""
    has_factor_posterior: ClassVar[bool] = False
    """Whether variational Bayes integrates over the block's positive variables."""
    holds_background: ClassVar[bool] = False
    """Whether a background's covariance is this block's too, and of the same form as the sources'."""
    takes_any_basis: ClassVar[bool] = False
    """Whether the block is the same model of any orthonormal combinations of the channels."""
    moves: ClassVar[bool] = False
    """Whether the sources' places change over time."""

    @property
    def has_matrix_gig(self) -> bool:
        """Whether Gibbs can move the block's covariances by proposals from the matrix GIG."""
        return False

    @property
    def fixed_priors(self) -> tuple[Prior, ...]:
        """The priors whose variables are held at their mean."""
        return ()

    @property
    def n_sources(self) -> int | None:
        """The number of sources, if the block fixes it."""
        return None

    def azimuth_priors(self, n_sources: int) -> list[tuple[float, float]]:
        """The mean in degrees and the concentration of each source's von Mises prior. Zero is uniform."""
        return [(0.0, 0.0)] * n_sources

    def orders_sources(self, n_sources: int) -> bool:
        """Whether the sources are expected in different places, so that it matters which comes where."""
        return len(set(self.azimuth_priors(n_sources))) > 1


class Mixing(Block):
    """How the sources combine into the recording.

    `serves` maps further spatial kinds to engines, so that a new mixing can adopt existing blocks.
    """

    kind: str
    serves: ClassVar[dict[str, tuple[str, ...]]] = {}
    transforms: ClassVar[tuple[str, ...]] = ("stft",)

    models_spectra: ClassVar[bool] = True
    """False if the mixing has no place for a source block."""
    has_independent_bins: ClassVar[bool] = False
    """Whether each bin is complex Gaussian given the blocks' variances and covariances, and independent."""
    why_no_bin_density: ClassVar[str] = ""
    """Why single time-frequency bins cannot be scored under this mixing, if they cannot."""
    has_hops: ClassVar[bool] = False
    """Whether its chain can look for a higher mode, whatever the other blocks are."""
    adds_covariances: ClassVar[bool] = False
    """Whether every source is present in every bin."""
    takes_templates: ClassVar[bool] = True
    """Whether the source block's bases may be given."""
    takes_reverberation: ClassVar[bool] = False
    """Whether its model tells the precision of each bin, so that a prediction can be taken off the frames."""

    @property
    def stands_for(self) -> dict[str, Block]:
        """The blocks that this one is short for, by role, if it is short for any."""
        return {}

    @property
    def has_noise(self) -> bool:
        """Whether a noise level is learned."""
        return False

    @property
    def lacks_noise(self) -> bool:
        """Whether the mixing could learn a noise level, and does not."""
        return False

    def noise_error(self, request: Request) -> str | None:
        """Why, with neither a background nor a noise level, the mixing leaves all noise in the sources."""
        return "it has no place for a background. Leave --noise out, or choose a model such as the default"


class Background(Block):
    """The sound of a place besides its sources. It goes to `residual.wav`."""

    kind: str

    def combination_error(self, spec: Combination) -> str | None:
        for block in (spec.mixing, spec.spatial, spec.source):
            if (block is spec.mixing or block.holds_likelihood) and not block.takes_background:
                return f"'{block.name}' has no place for a background"
        return None


class Reverberation(Block):
    """What earlier frames leave in the present one. The mixing describes the rest."""

    kind: str


class Start(Block):
    """A quick first guess at the separation."""

    kind: str
    takes_directions: ClassVar[bool] = False
    """Whether it seeks each source near a stated direction."""

    def aligns(self, request: Request) -> bool:
        """Whether it matches the sources across the frequencies better than `inference.align` would."""
        return False

    @property
    def is_blind(self) -> bool:
        """Whether the guess orders the sources without regard to any given filters."""
        return "filters" not in self.needs


class Prior(Block):
    """The prior distribution of one variable."""

    selector: ClassVar[str] = "dist"
    dist: str

    is_flat: ClassVar[bool] = False
    """Whether the density is constant."""

    def maximum_error(self, *, integrated: bool = False) -> str | None:
        """Why the joint density has no maximum under this prior, if it has none.

        An `integrated` variable has a posterior in place of a point estimate, and so needs none itself.
        """
        return None


class Inference(Block):
    """The engine that fits the model, and where it starts.

    An engine that leaves `general` false runs the pairs of mixing and spatial block that name it in
    their `serves`. A general one runs whatever its own `combination_error` lets through.
    """

    selector: ClassVar[str] = "engine"
    engine: str

    general: ClassVar[bool] = False
    samples: ClassVar[bool] = False
    """Whether the engine runs Markov chains, and does not climb to one estimate."""
    runs_on_graph: ClassVar[bool] = False
    """Whether the engine needs PyMC."""
    completes_data: ClassVar[bool] = False
    """Whether its steps are those of EM, with each source's image as latent data, and not those of MM."""
    is_causal: ClassVar[bool] = False
    """Whether it takes one frame after another and never looks ahead, so that it can use no start."""
    is_proximal: ClassVar[bool] = False
    """Whether it takes proximal gradient steps, which need no variance."""
    takes_templates: ClassVar[bool] = True
    """Whether the source block's bases may be given."""

    @property
    def aligns(self) -> bool:
        """Whether the sources are reordered at each frequency after the fit."""
        return False

    @property
    def n_chains(self) -> int:
        return 1

    @property
    def likelihood_power(self) -> float:
        return 1.0

    def unused_moves(self, spec: Combination) -> dict[str, int]:
        """The keys that are off and would make these chains mix better, though a sweep would cost more."""
        return {}

    def for_long_runs(self, spec: Combination) -> dict[str, int]:
        """The settings that turn those on, unless the spec has chosen its own moves."""
        return {}


class Combination(Protocol):
    """A spec, as its blocks see it when they judge whether they go together."""

    @property
    def transform(self) -> Transform: ...
    @property
    def source(self) -> Source: ...
    @property
    def spatial(self) -> Spatial: ...
    @property
    def mixing(self) -> Mixing: ...
    @property
    def reverberation(self) -> Reverberation | None: ...
    @property
    def background(self) -> Background | None: ...
    @property
    def inference(self) -> Inference: ...
    @property
    def starts(self) -> list[Start]: ...
    @property
    def has_blind_start(self) -> bool: ...
    @property
    def sharpens(self) -> bool: ...
    def blocks(self) -> Iterator[Block]: ...
    def replacing(self, **blocks: Table) -> Self: ...
    def combination_error(self) -> str | None: ...


Kind = TypeVar("Kind", bound=Table)


def narrowed(table: Table, kind: type[Kind]) -> Kind:
    """`table` with the type `kind`, which the spec's validation has made sure of."""
    assert isinstance(table, kind)
    return table


def mapped(value: Any, changes: Callable[[BaseModel], dict[str, Any]]) -> Any:
    """`value` with the keys that `changes(table)` gives laid over every table within it, unvalidated."""
    if isinstance(value, tuple):
        return tuple(mapped(item, changes) for item in value)
    if not isinstance(value, BaseModel):
        return value
    inner = {key: new for key, old in vars(value).items() if (new := mapped(old, changes)) != old}
    return value.model_copy(update=inner | changes(value))
