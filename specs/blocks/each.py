"""Blocks that give each source a table of its own: `[[source]]` and `[[spatial]]`."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny, model_serializer

from sepzoo.specs.base import MAX_SOURCES, Request, Source, Spatial
from sepzoo.specs.spec import Spec

_SOME = Field(min_length=1, max_length=MAX_SOURCES)


def _miscounted(role: str, count: int, request: Request) -> str | None:
    if count == request.n_sources:
        return None
    return f"its [[{role}]] tables describe {count} source(s), not {request.n_sources}. Ask for {count}"


class EachSource(Source):
    """Each source has a block of its own. Write it as one `[[source]]` table per source."""

    kind: Literal["each"] = "each"
    sources: Annotated[tuple[Annotated[SerializeAsAny[Source], BeforeValidator(Source.read)], ...], _SOME]
    """The sources' tables. One may hold a `spatial` table too, which replaces `[spatial]` for that source."""

    @property
    def n_sources(self) -> int:
        return len(self.sources)

    @property
    def couples_frequencies(self) -> bool:  # type: ignore[override]
        return any(source.couples_frequencies for source in self.sources)

    @model_serializer(mode="wrap")
    def _as_list(self, serialise: Any) -> Any:
        return serialise(self)["sources"]

    def objection(self, spec: Spec) -> str | None:
        if any(isinstance(source, EachSource) for source in self.sources):
            return "a [[source]] table describes one source, so it cannot be of kind 'each'"
        return None

    def refusal(self, spec: Spec, request: Request) -> str | None:
        return _miscounted("source", self.n_sources, request)


class EachSpatial(Spatial):
    """Each source has a spatial block of its own. Write it as `spatial` within the `[[source]]` tables."""

    kind: Literal["each"] = "each"
    serves: ClassVar[dict[str, tuple[str, ...]]] = {"additive": ("mm", "em"), "sparse": ("em",)}
    sources: Annotated[tuple[Annotated[SerializeAsAny[Spatial], BeforeValidator(Spatial.read)], ...], _SOME]
    """The sources' tables, in the order of `[[source]]`."""

    @model_serializer(mode="wrap")
    def _as_list(self, serialise: Any) -> Any:
        return serialise(self)["sources"]

    def objection(self, spec: Spec) -> str | None:
        if getattr(spec.source, "n_sources", len(self.sources)) != len(self.sources):
            return "there must be as many [[spatial]] tables as [[source]] tables"
        for block in self.sources:
            if isinstance(block, EachSpatial) or hasattr(block, "model_kind"):
                return f"spatial '{block.kind}' describes all the sources together, not one of them"
            if reason := spec.model_copy(update={"spatial": block}).objection():
                return reason
        return None

    def refusal(self, spec: Spec, request: Request) -> str | None:
        return _miscounted("spatial", len(self.sources), request)
