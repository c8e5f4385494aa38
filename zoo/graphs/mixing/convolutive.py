"""Known filters: exact convolution of MDCT atoms, by a dense matrix; and the narrowband approximation."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.linalg import convolution_matrix

from sepzoo.graphs.distributions import algebra
from sepzoo.graphs.mixing import MIXING_GRAPHS
from sepzoo.graphs.mixing.additive import additive
from sepzoo.graphs.scope import Scope
from sepzoo.graphs.spatial import SPATIAL_GRAPHS
from sepzoo.inference.arrays import Array
from sepzoo.inference.problem import Problem
from sepzoo.inference.transforms.mdct import Mdct
from sepzoo.specs.blocks import convolution
from sepzoo.specs.errors import InputError

_MOST_ENTRIES = 50_000_000
_GRID = ("source", "frequency", "frame")

MIXING_GRAPHS.register("narrowband")(additive)


def _unit_filters(problem: Problem) -> list[Array]:
    return [taps / (np.sqrt(np.sum(taps**2) / taps.shape[1]) or 1) for taps in problem.filters]


@SPATIAL_GRAPHS.register("narrowband")
def responses(scope: Scope, options: convolution.Narrowband) -> Any:
    window = 2 * (scope.sizes["frequency"] - 1)
    steering = algebra.to_pairs(
        np.array([np.fft.rfft(taps[:window], window, axis=0) for taps in _unit_filters(scope.data.problem)])
    )
    return algebra.outer(pt.as_tensor(steering), pt.as_tensor(steering))


def atoms(hop: int, times: Array, n_frames: int) -> Array:
    """The MDCT's atoms at `times` on the timeline, (time, frequency, frame)."""
    t = times[:, None, None] - hop * (np.arange(n_frames) - 0.5)
    window = np.where((t >= 0) & (t < 2 * hop), np.sin(np.pi * (t + 0.5) / (2 * hop)), 0)
    frequency = np.arange(hop)[:, None] + 0.5
    return math.sqrt(2 / hop) * window * np.cos(np.pi / hop * (t + 0.5 + hop / 2) * frequency)


def mixing_matrix(timeline: Mdct) -> Array:
    """(sample, channel, source, atom). Of `timeline`, only the lengths are used."""
    problem, columns = timeline.problem, []
    if problem.samples.size * problem.n_sources * timeline.length > _MOST_ENTRIES:
        raise InputError(
            "The graph of exact convolution holds a dense matrix, which would be too large here. "
            "Use a thousand samples or so, with short filters and a short transform.window_ms."
        )
    for taps, hop in zip(_unit_filters(problem), timeline.hops):
        times = np.arange(timeline.heard.start - len(taps) + 1, timeline.heard.stop)
        basis = atoms(hop, times, timeline.length // hop).reshape(len(times), -1)
        columns.append([convolution_matrix(channel, len(times), "valid") @ basis for channel in taps.T])
    return np.transpose(columns, (2, 1, 0, 3))


def _variance(scope: Scope, hops: list[int]) -> Any:
    if len({*hops}) == 1:
        return scope.source(scope.spec.source)
    shape, parts = (1, scope.sizes["frequency"], scope.sizes["frame"]), []
    for n, (table, hop) in enumerate(zip(convolution.per_source(scope.spec.source, len(hops)), hops), 1):
        grid = {"frequency": hop, "frame": math.prod(shape) // hop} if hop != shape[1] else {}
        parts.append(scope.nested(f"{{}}_{n}".format, source=1, **grid).source(table).reshape(shape))
    return pt.concatenate(parts)


@MIXING_GRAPHS.register("convolutive")
def convolutive(scope: Scope, options: convolution.Convolutive) -> None:
    spec: Any = scope.spec
    timeline = Mdct(spec.transform, scope.data.problem)
    matrix, samples = mixing_matrix(timeline), scope.data.problem.samples
    if isinstance(spec.source, convolution.Laplace):
        mdct = scope.variable(pm.Laplace, "mdct", _GRID, "real", mu=0, b=np.array(1 / spec.source.rate))
    else:
        variance = _variance(scope, timeline.hops)
        scope.invariant("log variance", pt.log(variance).mean((1, 2)))
        mdct = scope.variable(pm.Normal, "mdct", _GRID, "real", sigma=pt.sqrt(variance))
    noise = scope.positive("noise_variance", options.noise_variance, "channel") + options.floor
    mean = pt.dot(matrix.reshape(samples.size, -1), mdct.ravel()).reshape(samples.shape)
    scope.dim("sample", len(samples))
    scope.observe(pm.Normal, "mixture", ("sample", "channel"), samples, mu=mean, sigma=pt.sqrt(noise))
    scope.invariant("log noise variance", pt.log(noise))
    scope.invariant("middle frame's coefficients", mdct[..., scope.sizes["frame"] // 2])
