"""Models of the phase differences between the microphones."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from sepzoo.specs.base import Count, Mixing, Positive, Request, Source, Spatial, Start
from sepzoo.specs.blocks.priors import Dirichlet, SimplexPrior
from sepzoo.specs.spec import Spec

Serves = dict[str, tuple[str, ...]]
Output = Literal["hard", "soft", "wiener"]
Exponent = Annotated[float, Field(ge=0, le=2, strict=True)]
Spread = Annotated[float, Field(ge=1e-3, le=100, strict=True)]


def too_few_channels(request: Request) -> str | None:
    """Why the channels of `request` have no phase differences, if they have none."""
    if request.n_independent_channels > 1:
        return None
    cause = (
        "is mono" if request.n_channels == 1 else "has channels that are identical, scaled copies or silent"
    )
    return f"it compares the phases of two or more microphones, but the recording {cause}. Use is-nmf"


class Unmodelled(Source):
    """No model of the spectra: the sources differ only in where they are."""

    kind: Literal["unmodelled"] = "unmodelled"
    couples_frequencies: ClassVar[bool] = False

    def objection(self, spec: Spec) -> str | None:
        if not isinstance(spec.mixing, PhaseMixing) or spec.mixing.models_spectra:
            return f"mixing '{spec.mixing.kind}' needs a model of the spectra, such as source 'nmf'"
        return None


class PhaseMixing(Mixing):
    """A mixing that tells the sources apart by the phases across the microphones."""

    models_spectra: ClassVar[bool] = False

    def objection(self, spec: Spec) -> str | None:
        if not self.models_spectra and spec.source.kind != "unmodelled":
            return f"mixing '{self.kind}' has no place for spectra: set source.kind = 'unmodelled'"
        if getattr(spec.inference, "align", False):
            return f"inference.align would break mixing '{self.kind}', which ties frequencies together"
        return None

    def refusal(self, spec: Spec, request: Request) -> str | None:
        return too_few_channels(request)


class Masking(PhaseMixing):
    """A mixing that ends in a mask per source."""

    output: Output = "wiener"
    """`hard` and `soft` apply the masks. `wiener` builds a multichannel Wiener filter from them."""


class PhaseMixture(Masking):
    """One source is present in each bin, and its phase differences are wrapped normal about its curves."""

    kind: Literal["phase-mixture"] = "phase-mixture"
    least_weight: ClassVar[float] = 0.05
    passband: ClassVar[float] = 0.47  # of the sample rate
    no_weight: ClassVar[float] = 1e-6
    weights: Literal["frequency", "frame", "constant"] = "frame"
    """What the sources' proportions vary with."""
    proportion: SimplexPrior = Dirichlet(concentration=2)
    """Prior of the proportions."""
    magnitude_exponent: Exponent = 1.0
    """A bin's precision grows as its magnitude to this power. With 0 all bins count alike."""
    typical_variance: Spread = 0.02
    """Mode of the inverse gamma prior of each source's variance at each frequency, in square radians."""
    variance_shape: Annotated[float, Field(ge=1, le=1e6, strict=True)] = 3.0
    """Shape of that prior. Larger values hold the variances closer to the typical one."""


class Nearest(Masking):
    """Each bin belongs to the source whose curves are nearest, and costs its squared distance from them."""

    kind: Literal["nearest"] = "nearest"
    magnitude_exponent: Exponent = 0.5
    """A bin weighs as its magnitude to this power."""
    threshold: Spread | None = None
    """A bin further than this from every source is an outlier, in root mean square radians."""


class Line(Spatial):
    """Phase differences that follow from a delay per source and microphone."""

    delay_sd_ms: Spread = 2.0
    """Standard deviation of the normal prior of each delay."""


class WrappedLine(Line):
    """Phase differences proportional to frequency, wrapped as often as the spacing makes them."""

    kind: Literal["wrapped-line"] = "wrapped-line"
    serves: ClassVar[Serves] = {
        "phase-mixture": ("em", "gibbs"),
        "nearest": ("mm",),
        "complex-factors": ("mm",),
    }


class LevelDelay(Line):
    """A level difference and a delay per source and microphone. Phases are taken as they are, unwrapped."""

    kind: Literal["level-delay"] = "level-delay"
    serves: ClassVar[Serves] = {"nearest": ("mm",)}


class WrappedSpline(Line):
    """Wrapped lines plus natural cubic splines: one per microphone, and one per source and microphone."""

    kind: Literal["wrapped-spline"] = "wrapped-spline"
    serves: ClassVar[Serves] = {"phase-mixture": ("em", "gibbs"), "complex-factors": ("mm",)}
    jitter: ClassVar[float] = 1e-6
    n_knots: Annotated[int, Field(ge=3, le=128, strict=True)] = 24
    """Evenly spaced knots, from the lowest frequency to the highest."""
    mismatch_sd: Spread = 1.5
    """Prior standard deviation of the spline that all sources share, in radians."""
    bend_sd: Spread = 0.02
    """Prior standard deviation of each source's own spline, in radians."""
    width_hz: Annotated[float, Field(ge=1, le=1e5, strict=True)] = 2000.0
    """The splines' values are correlated over about this band (a Matern prior of order 3/2)."""


class Consensus(Start):
    """Wrapped lines through randomly chosen bins: those that together pass near the most bins."""

    kind: Literal["consensus"] = "consensus"
    n_proposals: Count = 200
    """Bins that each propose a vector of delays."""
    n_voters: Count = 2048
    """Bins that judge the proposals."""
    magnitude_exponent: Exponent = 0.5
    """Bins are drawn in proportion to their magnitude to this power."""
    threshold: Spread = 0.8
    """A bin supports a line that passes within this many radians."""
    max_delay_ms: Annotated[Positive, Field(le=100)] = 4
    """The largest delay between two microphones."""

    def refusal(self, spec: Spec, request: Request) -> str | None:
        return too_few_channels(request)
