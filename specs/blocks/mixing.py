"""The ways in which sources combine in the short-time Fourier domain."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from sepzoo.specs.base import Mixing, Need, Prior, Request
from sepzoo.specs.blocks.priors import Flat, SimplexPrior
from sepzoo.specs.blocks.stft import Stft
from sepzoo.specs.spec import Spec

Floor = Annotated[float, Field(ge=1e-12, le=1e3, strict=True)]
Frames = Annotated[int, Field(ge=1, le=64, strict=True)]
Serves = dict[str, tuple[str, ...]]

SENSOR_NOISE = 0.01
"""White power that is added to the unit power of a diffuse field, whose coherence is nearly singular."""

STEERED = ("rank-1", "steering-prior", "steering-mixture")
"""The spatial kinds that are one steering vector per source and frequency, with a normal or flat prior."""


class Noisy(Mixing):
    """A mixing that may hold stationary noise."""

    noise: Literal["none", "white", "diffuse"] = "none"
    """Learn a noise variance per frequency. The noise goes to `residual.wav`. `diffuse` needs the array."""

    @property
    def needs(self) -> tuple[Need, ...]:
        return ("array",) if self.noise == "diffuse" else ()


class Additive(Noisy):
    """Every source is present in every bin, so their covariances add."""

    kind: Literal["additive"] = "additive"
    floor: Floor = 1e-8
    """Fixed noise variance, relative to the mean power, that keeps every covariance invertible."""


class Sparse(Noisy):
    """One source is present in each bin. Rank-1 sources have noise beside them; others do not."""

    kind: Literal["sparse"] = "sparse"
    weights: Literal["frequency", "frame", "constant"] = "frequency"
    """What the sources' proportions vary with."""
    proportion: SimplexPrior = Flat()
    """Prior of the proportions."""
    floor: Floor = 1e-10
    """Added to the noise's variance or, without noise, to each source's. Relative to the mean power."""
    estimator: Literal["mvdr", "wiener"] = "mvdr"
    """With noise, the beamformer that a source's mask is applied to. `wiener` gives the posterior mean."""

    def objection(self, spec: Spec) -> str | None:
        if self.noise != "none" and spec.spatial.kind not in (*STEERED, "direction"):
            return f"sparse mixing takes noise only beside rank-1 sources, not '{spec.spatial.kind}' ones"
        if self.noise == "none" and self.estimator != "mvdr":
            return "mixing.estimator chooses a beamformer against noise: set mixing.noise, or leave it out"
        return None


class SubbandFiltering(Noisy):
    """Each source also sounds in the frames that follow, through a short filter per frequency.

    Rank-1 sources have a vector per tap. Others have a covariance per tap, and frames that are independent.
    """

    kind: Literal["subband-filtering"] = "subband-filtering"
    serves: ClassVar[Serves] = dict.fromkeys(STEERED, ("em", "vb")) | dict.fromkeys(
        ("full-rank", "direct-diffuse", "direction-prior", "direction-sum", "direction-mixture"), ("mm",)
    )
    n_taps: Annotated[Frames, Field(ge=2)] = 3
    """Frames that the filter spans. The spatial block describes the first."""
    floor: Floor = 1e-8
    """Fixed noise variance, relative to the mean power, that keeps every covariance invertible."""


class Invertible(Mixing):
    """A mixing that a matrix per frequency undoes."""

    floor: Floor = 1e-8
    """Added to each source's variance, relative to the mean power."""
    update: Literal["projection", "natural-gradient"] = "projection"
    """The step for the matrix: each row to its best in turn, or all along the natural gradient."""

    def refusal(self, spec: Spec, request: Request) -> str | None:
        if request.n_sources > request.n_channels:
            return (
                f"demixing needs a channel per source, but there are {request.n_sources} sources and "
                f"{request.n_channels} channel(s). Use an additive model such as mnmf"
            )
        return None


class Demixing(Invertible):
    """An invertible matrix per frequency recovers the sources. Spare channels hold stationary noise."""

    kind: Literal["demixing"] = "demixing"


class SubbandDemixing(Invertible):
    """Demixing of what earlier frames do not predict. The prediction goes to `residual.wav`."""

    kind: Literal["subband-demixing"] = "subband-demixing"
    serves: ClassVar[Serves] = {"rank-1": ("mm",)}
    n_taps: Frames = 4
    """Earlier frames that predict the present one."""
    delay: Frames = 3
    """Frames back to the latest of them. Any that overlap the present one much cancel the sources too."""

    def refusal(self, spec: Spec, request: Request) -> str | None:
        assert isinstance(spec.transform, Stft)
        hop = spec.transform.lengths(request.sample_rate)[1] / request.sample_rate
        least = (self.delay + (self.n_taps + 1) * request.n_channels) * hop
        if request.seconds < least:
            return (
                f"{self.n_taps} taps on {request.n_channels} channel(s) would predict all of a recording "
                f"shorter than {least:.3g} s. Use a longer one, or lower mixing.n_taps"
            )
        return super().refusal(spec, request)


class LeastSquares(Mixing):
    """A fit by multiplicative updates, of factors that have no priors."""

    def objection(self, spec: Spec) -> str | None:
        if spec.source.kind not in ("nmf", "ntf"):
            return "the Euclidean updates need source 'nmf' or 'ntf'"
        keys = vars(spec.spatial)
        kernels = keys["covariance"] if keys.get("fixed") else None  # it only gives their loading
        priors = (block for block in spec.blocks() if isinstance(block, Prior) and block is not kernels)
        if any(prior.dist != "flat" for prior in priors):
            return "the Euclidean updates take no priors: remove them, or use mixing 'additive'"
        return None


class Euclidean(LeastSquares):
    """Least-squares fit to the outer products of the square-rooted coefficients."""

    kind: Literal["euclidean"] = "euclidean"


class EuclideanKernels(LeastSquares):
    """The least-squares fit, with covariances that are weighted sums of fixed direction kernels."""

    kind: Literal["euclidean-kernels"] = "euclidean-kernels"
    serves: ClassVar[Serves] = {"direction-sum": ("mm",)}

    def objection(self, spec: Spec) -> str | None:
        if not getattr(spec.spatial, "fixed", False):
            return (
                "the Euclidean updates learn no kernels: set spatial.fixed = true, or use mixing 'additive'"
            )
        if spec.source.needs:
            return "the Euclidean updates take no templates: use mixing 'additive'"
        return super().objection(spec)
