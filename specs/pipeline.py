"""The `[pipeline]` table: what is done around a fit, whatever the engine."""

from typing import Annotated, Any, Literal

from pydantic import Field

from sepzoo.specs.base import Combination, Table
from sepzoo.specs.values import Ratio


class Pipeline(Table):
    """How starts are prepared, whether several fits are averaged, and what is predicted of the result."""

    sharpen: Annotated[int, Field(ge=0, le=1000, strict=True)] = 0
    """Clustering steps that adapt a start's masks to this model's frames before the fit."""
    combine: Literal["best", "average"] = "best"
    """`average` fits every start to the end, and averages the separations by how consistent they are."""
    temperature: Annotated[float, Field(ge=1e-6, le=1e6, strict=True)] = 0.012
    """In an average, the loss of consistency that divides a start's weight by e. At 1 they count alike."""
    affinity_temperature: Annotated[float, Field(ge=1e-6, le=1e6, strict=True)] | None = None
    """The same for how badly a fit groups the recording's clusters, as the start `affinity` sees them."""
    early_stop: Annotated[int, Field(ge=0, le=1000, strict=True)] = 0
    """If above 0, an average has one more fit, which is not sharpened and stops after so many iterations."""
    window_ratios: Annotated[tuple[Ratio, ...], Field(max_length=16)] = ()
    """Further windows to fit and average, as multiples of the transform's."""
    subspace: Annotated[int, Field(ge=2, le=64, strict=True)] | None = None
    """Of more channels than this, the starts hear only so many, and the fit as many principal components."""
    band_hz: Annotated[int, Field(ge=2000, le=96_000, strict=True)] | None = None
    """The model hears the frequencies up to this. Those above are divided by a few steps of clustering."""
    clean: bool = False
    """Run the starts on what a small network leaves of the recording. A background begins as the rest."""
    diarise: bool = False
    """If the sources take turns, find those first. The fit then starts from them, and keeps to them."""
    residual: bool = True
    """If false, what the model takes for noise is divided among the sources. `--noise` sets it again."""
    output: Literal["model", "mvdr"] = "model"
    """`mvdr` gives the outputs of beamformers that the model's images steer. They suit a recogniser."""
    predict_snr: bool = False
    """Predict each source's SNR, and warn if it is low. The prediction is calibrated on the default model."""
    intervals: bool = False
    """Give 90% intervals for each source's azimuth, share of the energy and SNR, as `--intervals` does."""

    @property
    def averages(self) -> bool:
        return self.combine == "average"

    def combination_error(self, spec: Combination) -> str | None:
        """Why this pipeline cannot run the rest of `spec`, if it cannot."""
        if self.window_ratios and not self.averages:
            return "pipeline.window_ratios needs pipeline.combine = 'average'"
        if self.early_stop and not self.averages:
            return "pipeline.early_stop needs pipeline.combine = 'average'"
        if self.averages and not spec.transform.is_fourier:
            return "only separations on the transform 'stft' are averaged"
        if self.averages and spec.inference.samples:
            return "a sampler averages its own draws: set pipeline.combine = 'best'"
        return None


AVERAGING_KEYS = ("combine", "temperature", "window_ratios")


def lift_pipeline_keys(table: dict[str, Any]) -> dict[str, Any]:
    """A spec's table with any of the pipeline's keys that stand under `[inference]` moved to `[pipeline]`."""
    inference, pipeline = table.get("inference"), table.get("pipeline", {})
    if not (isinstance(inference, dict) and isinstance(pipeline, dict)):
        return table
    lifted = {key: value for key, value in inference.items() if key in Pipeline.model_fields}
    rest = {key: value for key, value in inference.items() if key not in lifted}
    return table | {"inference": rest, "pipeline": pipeline | lifted} if lifted else table
