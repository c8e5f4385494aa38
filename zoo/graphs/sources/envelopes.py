"""Variances with a smooth spectral envelope."""

from typing import Any

import numpy as np

from sepzoo.graphs.scope import Scope
from sepzoo.graphs.sources import SOURCE_GRAPHS
from sepzoo.graphs.sources.templates import templates
from sepzoo.specs.blocks import envelopes


def _inverse_filters(scope: Scope, order: int, dim: str) -> Any:
    """|A|^2 of one all-pole filter per source and `dim`, as (source, frequency, dim)."""
    scope.dim("pole", order)
    coefficient = scope.flat("coefficient", "source", dim, "pole")[:, None]
    cycles = scope.data.frequencies[:, None, None] / scope.data.problem.sample_rate * np.arange(1, order + 1)
    delay = np.exp(-2j * np.pi * cycles)
    return (1 - (coefficient * delay.real).sum(-1)) ** 2 + (coefficient * delay.imag).sum(-1) ** 2


@SOURCE_GRAPHS.register("all-pole")
def all_pole(scope: Scope, options: envelopes.AllPole) -> Any:
    activation = scope.positive("activation", options.activation, "source", "frame")
    return activation[:, None] / _inverse_filters(scope, options.order, "frame")


@SOURCE_GRAPHS.register("nmf-ar")
def nmf_ar(scope: Scope, options: envelopes.NmfAr) -> Any:
    basis = templates(scope, options, "basis_index", options.n_bases)
    scope.dim("envelope_index", options.n_filters)
    pairs = basis[..., None] / _inverse_filters(scope, options.order, "envelope_index")[:, :, None]
    activation = scope.positive(
        "activation", options.activation, "source", "basis_index", "envelope_index", "frame"
    )
    return (pairs[..., None] * activation[:, None]).sum((2, 3))


def _product(left: Any, right: Any) -> Any:
    return (left[..., None] * right[:, None]).sum(2)


@SOURCE_GRAPHS.register("excitation-filter")
def excitation_filter(scope: Scope, options: envelopes.ExcitationFilter) -> Any:
    basis = templates(scope, options, "basis_index", options.n_bases)
    scope.dim("band", options.n_bands)
    scope.dim("envelope_index", options.n_filters)
    activation = scope.positive("activation", options.activation, "source", "basis_index", "frame")
    envelope = scope.positive("envelope", options.envelope, "source", "band", "envelope_index")
    course = scope.positive(
        "envelope_activation", options.envelope_activation, "source", "envelope_index", "frame"
    )
    mel = np.log(700 + scope.data.frequencies)
    place = (options.n_bands - 1) * (mel - mel[0]) / (np.ptp(mel) or 1)
    bands = np.maximum(1 - abs(place[:, None] - np.arange(options.n_bands)), 0)
    return _product(basis, activation) * _product(_product(bands[None], envelope), course)
