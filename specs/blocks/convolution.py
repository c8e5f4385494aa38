"""Models that are given each source's impulse responses, and the engines of exact convolution."""

import math
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny, field_validator

from sepzoo.specs.base import (
    MAX_SOURCES,
    Count,
    Mixing,
    Need,
    NonNegative,
    Positive,
    Request,
    Source,
    Spatial,
    Start,
    Transform,
)
from sepzoo.specs.blocks.each import EachSource
from sepzoo.specs.blocks.engines import Ascent
from sepzoo.specs.blocks.mixing import Floor
from sepzoo.specs.blocks.priors import Flat, PositivePrior
from sepzoo.specs.spec import Spec

Window = Annotated[Positive, Field(le=10_000)]
_DRAWN_SOURCES = ("student-t", "each", "nmf", "constant", "free")


def per_source(source: Source, n_sources: int) -> tuple[Source, ...]:
    """The table that describes each source."""
    return source.sources if isinstance(source, EachSource) else (source,) * n_sources


class Mdct(Transform):
    """The orthonormal modified discrete cosine transform, with a sine window and half overlap."""

    kind: Literal["mdct"] = "mdct"
    window_ms: Window | Annotated[tuple[Window, ...], Field(min_length=1, max_length=MAX_SOURCES)] = 256
    """Window length, or a list with one per filter. It is rounded to 2^k or 3 * 2^k samples."""

    def hops(self, sample_rate: int, n_sources: int) -> list[int]:
        """Half of each source's window, in samples."""
        windows = self.window_ms if isinstance(self.window_ms, tuple) else (self.window_ms,) * n_sources
        sizes = [odd << power for odd in (1, 3) for power in range(1, 24)]
        return [min(sizes, key=lambda size: abs(math.log(2000 * size / sample_rate / ms))) for ms in windows]

    def objection(self, spec: Spec) -> str | None:
        for start in spec.inference.start:
            if "filters" not in start.needs and getattr(start, "kind", None) != "random":
                return (
                    "a blind start cannot say which source has which filter: start from 'refits' or 'random'"
                )
        return None

    def refusal(self, spec: Spec, request: Request) -> str | None:
        hops = self.hops(request.sample_rate, request.n_sources)
        if len(hops) != request.n_sources:
            return (
                f"transform.window_ms lists {len(hops)} window(s) for {request.n_sources} filter(s). "
                "Give one per filter, or one number for all"
            )
        if round(request.seconds * request.sample_rate) < max(hops):
            return (
                f"the recording lasts {1000 * request.seconds:.3g} ms, less than half a window. "
                "Use a longer recording, or lower transform.window_ms"
            )
        return None


class Filters(Spatial):
    """The given impulse responses, exactly."""

    kind: Literal["filters"] = "filters"
    serves: ClassVar[dict[str, tuple[str, ...]]] = {"convolutive": ("vem", "gibbs", "fista")}

    @property
    def needs(self) -> tuple[Need, ...]:
        return ("filters",)


class Narrowband(Spatial):
    """Fixed steering vectors: the frequency responses of the given filters, cut to one window."""

    kind: Literal["narrowband"] = "narrowband"
    serves: ClassVar[dict[str, tuple[str, ...]]] = {"additive": ("em", "mm")}
    model_kind: ClassVar[str] = "narrowband"

    @property
    def needs(self) -> tuple[Need, ...]:
        return ("filters",)


class Laplace(Source):
    """Coefficients with the density rate / 2 exp(-rate |s|): the lasso's penalty."""

    kind: Literal["laplace"] = "laplace"
    rate: Positive = 1
    """Of coefficients that pass through filters of unit energy."""

    def objection(self, spec: Spec) -> str | None:
        if spec.inference.engine == "fista" and spec.source is self:
            return None
        return "source 'laplace' has no variance, so it stands alone, under the engine 'fista'"


class Convolutive(Mixing):
    """In the time domain, each channel is the sum of the filtered sources and white noise."""

    kind: Literal["convolutive"] = "convolutive"
    transforms: ClassVar[tuple[str, ...]] = ("mdct",)
    noise_variance: PositivePrior = Flat()
    """Prior of each channel's noise variance."""
    floor: Floor = 1e-8
    """Added to the noise variances, relative to the mean power."""

    def objection(self, spec: Spec) -> str | None:
        if spec.inference.engine != "gibbs":
            return None
        for block in spec.blocks():
            if isinstance(block, Source) and block.kind not in _DRAWN_SOURCES:
                return f"engine 'gibbs' has no draw for source '{block.kind}' under convolution"
            if flat := [key for key, value in block if isinstance(value, Flat)]:
                return f"engine 'gibbs' needs a proper prior for {', '.join(flat)}"
        return None


class Cooled(Ascent):
    """An engine that learns the noise from above, and slowly, so that loud components are placed first."""

    cooling_db: Positive = 0.25
    """The most that the noise variance falls in one iteration."""

    def objection(self, spec: Spec) -> str | None:
        if unused := [key for key in ("align", "momentum", "sharpen") if getattr(self, key)]:
            return f"engine '{self.engine}' has no use for inference.{unused[0]}"
        return super().objection(spec)


class Vem(Cooled):
    """Variational EM with independent coefficients. No iteration lowers the free energy."""

    engine: Literal["vem"] = "vem"
    solver_steps: Count = 4
    """Conjugate-gradient steps on the sources' means in each iteration."""


class Fista(Cooled):
    """Accelerated proximal gradient steps that never lower the log density."""

    engine: Literal["fista"] = "fista"

    def objection(self, spec: Spec) -> str | None:
        return (
            super().objection(spec)
            if spec.source.kind == "laplace"
            else "engine 'fista' needs source 'laplace'"
        )


class Refits(Start):
    """With known filters: short variational fits, each with another window and with fresh variances."""

    kind: Literal["refits"] = "refits"
    source: Annotated[SerializeAsAny[Source], BeforeValidator(Source.read)] = Field(
        default_factory=lambda: Source.read({"kind": "nmf", "n_bases": 16})
    )
    """The source block of every round."""
    windows_ms: Annotated[tuple[Window, ...], Field(min_length=1, max_length=16)] = (512, 192, 384, 128, 256)
    """The windows that the rounds take in turn."""
    rounds: Count = 10
    """Fits in all."""
    iterations: Count = 5
    """Iterations of each."""
    momentum: Annotated[NonNegative, Field(lt=1)] = 0.5
    """A round begins from the last one's sources, carried on by this share of their last change."""
    first_noise: Positive = 0.4
    """The noise variance of the first round, relative to the mean power."""
    last_noise: Positive = 0.01
    """The same of the last. It falls geometrically between them."""
    whitening: Annotated[NonNegative, Field(le=1)] = 0.8
    """How far the noise follows the recording's spectrum: 0 is white, and 1 is in proportion."""

    @property
    def needs(self) -> tuple[Need, ...]:
        return ("filters",)

    @field_validator("source")
    @classmethod
    def _has_variances(cls, source: Source) -> Source:
        if isinstance(source, Laplace):
            raise ValueError("the rounds fit variances, and source 'laplace' has none")
        if source.needs:
            raise ValueError("the rounds change the window, so their source can take no templates or network")
        return source

    def refusal(self, spec: Spec, request: Request) -> str | None:
        return self.source.refusal(spec, request)
