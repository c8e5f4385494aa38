"""Beamformers, and factorisations of the steered power and of the complex coefficients."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from sepzoo.specs.base import Need, Prior, Request, Spatial
from sepzoo.specs.blocks.phase import Masking, PhaseMixing, Serves, Spread, too_few_channels
from sepzoo.specs.spec import Spec

Loading = Annotated[float, Field(ge=1e-6, le=1e6, strict=True)]


def _too_many_sources(request: Request) -> str | None:
    if request.n_sources <= request.n_channels:
        return None
    return (
        f"a beamformer needs a channel per source, but there are {request.n_sources} sources and "
        f"{request.n_channels} channels. Use directional-ntf"
    )


class Located(Spatial):
    """A spatial block that needs the geometry."""

    @property
    def needs(self) -> tuple[Need, ...]:
        return ("array",)


class PlaneWave(Located):
    """Phase differences of a plane wave, from an azimuth and an elevation per source."""

    kind: Literal["plane-wave"] = "plane-wave"
    serves: ClassVar[Serves] = {"complex-factors": ("mm",), "beamformer": ("mm",), "phase-mixture": ("em",)}


class FreePhase(Spatial):
    """A free phase difference per source, frequency and microphone."""

    kind: Literal["free-phase"] = "free-phase"
    serves: ClassVar[Serves] = {"complex-factors": ("mm",)}


class DirectionProfile(Located):
    """A distribution over a grid of directions per source, the same at every frequency."""

    kind: Literal["direction-profile"] = "direction-profile"
    serves: ClassVar[Serves] = {"steered-power": ("mm",), "factorial": ("mm",)}
    n_directions: Annotated[int, Field(ge=4, le=720, strict=True)] = 72
    """Azimuths in the grid."""


class SteeredPower(Masking):
    """Each bin's magnitude is spread over the directions that fit it, and the sources' shares add."""

    kind: Literal["steered-power"] = "steered-power"
    models_spectra: ClassVar[bool] = True
    most_sharpness: ClassVar[float] = 1000.0
    beamwidth_deg: Annotated[float, Field(ge=1, le=180, strict=True)] = 20.0
    """Standard deviation of a bin's spread over azimuth, at frequencies too low to make it narrower."""
    least_sharpness: Spread = 10.0
    """A perfect match outweighs no match by at least e to this power, which holds sidelobes down."""


class Factorial(Masking):
    """Each source is fitted to the outputs of LCMV beamformers, one for each likely tuple of directions."""

    kind: Literal["factorial"] = "factorial"
    models_spectra: ClassVar[bool] = True
    n_tuples: Annotated[int, Field(ge=1, le=1024, strict=True)] = 16
    """Tuples of directions kept, and the width of the search for them."""
    loading: Loading = 0.001
    """Regularises the beamformers where the steering vectors are nearly parallel."""

    def refusal(self, spec: Spec, request: Request) -> str | None:
        return too_few_channels(request) or _too_many_sources(request)


class ComplexFactors(Masking):
    """Least-squares fit of the sources' magnitudes times their phase differences."""

    kind: Literal["complex-factors"] = "complex-factors"
    models_spectra: ClassVar[bool] = True
    features: Literal["differences", "raw"] = "differences"
    """`raw` fits the coefficients themselves, with a phase per source and bin, so sources may overlap."""

    def objection(self, spec: Spec) -> str | None:
        if spec.source.kind not in ("nmf", "ntf") or getattr(spec.source, "templates", None):
            return "the least-squares updates need source 'nmf' or 'ntf', without templates"
        if any(isinstance(block, Prior) and block.dist != "flat" for block in spec.blocks()):
            return "the least-squares updates take no priors on the spectra: remove them"
        return super().objection(spec)


class Beamformer(PhaseMixing):
    """The directions of the most steered power under the phase transform, and an LCMV beamformer for each."""

    kind: Literal["beamformer"] = "beamformer"
    adaptive: bool = False
    """Minimise the recording's own output power, instead of that of white noise."""
    loading: Loading = 0.001
    """Regularises the beamformers where the steering vectors are nearly parallel."""

    def refusal(self, spec: Spec, request: Request) -> str | None:
        return too_few_channels(request) or _too_many_sources(request)
