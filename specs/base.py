"""What every table of a spec has in common, and the roles that a block can play."""

from __future__ import annotations

import importlib
import pkgutil
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from sepzoo.specs.errors import SpecError, suggest

if TYPE_CHECKING:
    from sepzoo.specs.spec import Spec

Need = Literal["array", "filters", "training", "network"]

MAX_SOURCES = 32
Count = Annotated[int, Field(ge=1, le=4096, strict=True)]
Iterations = Annotated[int, Field(ge=1, le=10_000_000, strict=True)]
Positive = Annotated[float, Field(gt=0, strict=True)]
NonNegative = Annotated[float, Field(ge=0, strict=True)]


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


class Table(BaseModel):
    """An immutable table of a spec file that knows all its keys."""

    model_config = ConfigDict(
        frozen=True,
        protected_namespaces=(),
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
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


class Block(Table):
    """A table that is one of a closed set of kinds.

    A direct subclass is a role (source, mixing, ...). A subclass of a role that gives its `selector`
    key a default, as in `kind: Literal["nmf"] = "nmf"`, is registered as that kind.
    """

    selector: ClassVar[str] = "kind"
    _kinds: ClassVar[dict[str, Any]]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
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
    def needs(self) -> tuple[Need, ...]:
        """What this block needs besides the recording."""
        return ()

    def objection(self, spec: Spec) -> str | None:
        """Why this block cannot be combined with the rest of `spec`, if it cannot."""
        return None

    def refusal(self, spec: Spec, request: Request) -> str | None:
        """Why this block cannot serve `request`, with the remedy, if it cannot."""
        return None


@cache
def _import_blocks() -> None:
    package = importlib.import_module("sepzoo.specs.blocks")
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}")


class FileName(str):
    """A path named in a spec. The loader makes it absolute, and `separate` reads the file."""


def _file_name(name: str) -> str:
    return FileName(name)


File = Annotated[str, AfterValidator(_file_name)]


class Transform(Block):
    """How samples become the coefficients that a model describes."""

    kind: str


class Source(Block):
    """The variance of each source over frequency and time."""

    kind: str
    couples_frequencies: ClassVar[bool] = True


class Spatial(Block):
    """How each source appears across the channels.

    `serves` maps each mixing that the block works under to the engines that can fit it there.
    """

    kind: str
    serves: ClassVar[dict[str, tuple[str, ...]]] = {}


class Mixing(Block):
    """How the sources combine into the recording.

    `serves` maps further spatial kinds to engines, so that a new mixing can adopt existing blocks.
    """

    kind: str
    serves: ClassVar[dict[str, tuple[str, ...]]] = {}
    transforms: ClassVar[tuple[str, ...]] = ("stft",)


class Start(Block):
    """A quick first guess at the separation."""

    kind: str


class Prior(Block):
    """The prior distribution of one variable."""

    selector: ClassVar[str] = "dist"
    dist: str
