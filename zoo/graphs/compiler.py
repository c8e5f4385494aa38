"""From a spec to a PyMC model. Nothing here, or in any builder, computes with the engines' code."""

from typing import Any

import numpy as np
import pymc as pm

from sepzoo.graphs.graph import Graph
from sepzoo.graphs.mixing import MIXING_GRAPHS
from sepzoo.graphs.observed import observe_coefficients, observe_recording
from sepzoo.graphs.scope import root_scope
from sepzoo.inference.problem import Observation
from sepzoo.job import Job
from sepzoo.specs.loader import SpecLike
from sepzoo.specs.spec import Spec


def build_graph(spec: Spec, data: Observation) -> Graph:
    """The graph of `spec`'s own stage. A spatial block may name a mixing builder in `model_kind`."""
    root = root_scope(spec, data)
    builder = MIXING_GRAPHS[getattr(spec.spatial, "model_kind", None) or spec.mixing.kind]
    with root.graph.model, root.owning("mixing", spec.mixing.kind) as scope:
        root.graph.images = builder(scope, spec.mixing)
    return root.graph


def to_pymc(
    spec: SpecLike,
    observed: Any,
    *,
    n_sources: int | None = None,
    sample_rate: int | None = None,
    frequencies: Any = None,
    array: Any = None,
    filters: Any = None,
    network: Any = None,
) -> pm.Model:
    """The PyMC model of a spec's own, last stage, with named dims and the spec's variable names.

    Args:
        spec: a catalog name, the path of a spec file, or a spec.
        observed: complex coefficients (frequency, channel, frame), which are taken as they are; or a
            recording as `separate` takes it, which is scaled to unit power and transformed.
        n_sources: how many sources there are. With `filters` it is their number.
        sample_rate: in Hz. Samples need it; coefficients are taken to be at 16000 Hz without it.
        frequencies: of the coefficients, in Hz. By default they run evenly from 0 to half the rate.
        array: a geometry file, or positions (channel, 3) in metres.
        filters: each source's impulse responses, as an audio file or (tap, channel).
        network: a function from the mixture's power to the sources' variances, for a model that needs one.
    """
    job = Job(observed, n_sources, sample_rate, spec, array, filters, network)
    is_complex = np.iscomplexobj(observed) if hasattr(observed, "dtype") else False
    return build_graph(
        *observe_coefficients(job, frequencies) if is_complex else observe_recording(job)
    ).model
