"""Variances that are free, or products of positive factors."""

from typing import Any

import pytensor.tensor as pt

from sepzoo.graphs.scope import Scope
from sepzoo.graphs.sources import SOURCE_GRAPHS
from sepzoo.graphs.sources.templates import templates
from sepzoo.specs.blocks import spectra


@SOURCE_GRAPHS.register("free")
def free(scope: Scope, options: spectra.Free) -> Any:
    return scope.positive("variance", options.variance, "source", "frequency", "frame")


@SOURCE_GRAPHS.register("flat")
def flat(scope: Scope, options: spectra.FlatSpectrum) -> Any:
    activation = scope.positive("activation", options.activation, "source", "frame")
    return activation[:, None] * pt.ones((scope.sizes["frequency"], 1))


def nmf_components(scope: Scope, options: spectra.Nmf) -> Any:
    """The variance of each basis, (source, basis, frequency, frame)."""
    basis = templates(scope, options, "basis_index", options.n_bases)
    activation = scope.positive("activation", options.activation, "source", "basis_index", "frame")
    return basis.swapaxes(1, 2)[..., None] * activation[:, :, None]


@SOURCE_GRAPHS.register("nmf")
def nmf(scope: Scope, options: spectra.Nmf) -> Any:
    return nmf_components(scope, options).sum(1)


@SOURCE_GRAPHS.register("ntf")
def ntf(scope: Scope, options: spectra.Ntf) -> Any:
    scope.dim("basis_index", options.n_bases)
    weight = scope.positive("weight", options.weight, "source", "basis_index")
    basis = scope.positive("basis", options.basis, "frequency", "basis_index")
    activation = scope.positive("activation", options.activation, "basis_index", "frame")
    return (weight[:, None, :, None] * basis[..., None] * activation).sum(2)
