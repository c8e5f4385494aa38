"""Laying out stated values as a model's variables, with an error for those that do not suit it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, Params, adjoint, shares, trace
from sepzoo.inference.core.known import Known, Stated, tells_sources_apart
from sepzoo.inference.core.variable import Variable
from sepzoo.inference.mixing import Model
from sepzoo.specs.errors import InputError, suggest

LEAST_EIGENVALUE = 1e-4  # of their mean
_TOLERANCE = 1e-5  # 32-bit floats pass
_AVERAGEABLE = ("positive", "positive-definite")


def given_values(known: Known, model: Model, *, is_further_window: bool = False) -> Params:
    """The values to hold. Covariances are brought to the model's frequencies; other grids must agree."""
    found = {}
    for name, stated in known.given.items():
        if name not in model.variables:
            advice = suggest(name, model.variables)
            raise InputError(f"Model '{model.spec.name}' has no variable '{name}' to hold. {advice}")
        try:
            _require_holdable(model.variables[name], known)
            found[name] = _laid_out(stated, name, model, regrids=is_further_window)
        except InputError as error:
            remedy = " Its further windows cannot hold it: --set 'pipeline.window_ratios=[]'."
            raise InputError(
                f"Model '{model.spec.name}' cannot hold '{name}' at the values of {stated.origin}: {error}."
                + remedy * is_further_window
            ) from None
    return found


def laid_out(known: Known, model: Model) -> Known:
    """`known` with its values as the model's variables. Of a start, those that do not suit are left out."""
    given = {
        name: as_in(model, name, values, known.given[name].origin)
        for name, values in given_values(known, model).items()
    }
    init = {}
    for name, item in known.init.items():
        if name in model.variables and not is_latent(model.variables[name]):
            with suppress(InputError):
                values = _laid_out(item, name, model, regrids=False)
                values = steadied(values, model.variables[name]) if known.images is None else values
                init[name] = as_in(model, name, values, item.origin)
    if known.init and not init and known.images is None:
        raise InputError(
            f"The result to start from is of another recording, and none of its parameters "
            f"({', '.join(known.init)}) has the dims and the grid of a variable of '{model.spec.name}'. A "
            "sampler keeps large ones only if inference.store names them."
        )
    return replace(known, given=given, init=init)


def steadied(values: Array, variable: Variable) -> Array:
    """What a fit uses for values from another recording: covariances have their least eigenvalues raised.

    A fitted covariance is nearly singular, and would turn any sound that it has not met, such as the click
    of a cut, into loud images that cancel each other.
    """
    if variable.support != "positive-definite":
        return values
    levels, axes = np.linalg.eigh(values)
    lack = np.maximum(LEAST_EIGENVALUE * levels.mean(axis=-1, keepdims=True) - levels, 0)
    return values + (axes * lack[..., None, :]) @ adjoint(axes)


def small_variables(model: Model) -> tuple[str, ...]:
    """Those that do not have a value in every bin."""
    return tuple(name for name, item in model.variables.items() if {"frequency", "frame"} - {*item.dims})


def places_sources(model: Model, name: str) -> bool:
    """Whether a variable tells the sources apart by something other than their spectra."""
    others = model.hyper.variables | (model.spectra.variables if model.spectra else {})
    return name not in others and tells_sources_apart(model.variables[name].dims)


def as_in(model: Model, name: str, values: Array, origin: str) -> Stated:
    """`values`, which are laid out as the model's variable `name`, with its dims and frequencies."""
    return Stated(values, origin, model.variables[name].dims, model.data.frequencies)


def is_latent(variable: Variable) -> bool:
    """Whether it stands for the sources' signals or their like, and is no parameter."""
    return variable.support in ("real", "complex") and {"frequency", "frame"} <= {*variable.dims}


def _require_holdable(variable: Variable, known: Known) -> None:
    if is_latent(variable):
        raise InputError("it is latent data in every bin, and not a parameter")
    if known.in_blocks and {"frame", "step"} & {*variable.dims}:
        raise InputError(
            "it varies over time, and this recording is separated in blocks. Raise --block to half its length"
        )


def _laid_out(stated: Stated, name: str, model: Model, *, regrids: bool) -> Array:
    variable, shape, values = model.variables[name], model.shape(name), stated.values
    if stated.dims is None:
        values = _unwrapped(values, shape, variable)
    elif stated.dims != variable.dims:
        raise InputError(f"they have the dims ({', '.join(stated.dims)}), not ({', '.join(variable.dims)})")
    if "frequency" in variable.dims and stated.frequencies is not None:
        old, new = stated.frequencies, model.data.frequencies
        if old.shape != new.shape or not np.allclose(old, new):
            may_regrid = variable.support == "positive-definite" or (regrids and "frame" not in variable.dims)
            if not (may_regrid and variable.support in _AVERAGEABLE and _covers(old, new)):
                raise InputError(
                    f"they are on {_grid(old)}, and the model on {_grid(new)}. Use the same sample rate and "
                    "transform.window_ms for both"
                )
            values = _regridded(values, variable, old, new)
    if values.shape != shape:
        wanted = ", ".join(f"{dim} = {size}" for dim, size in zip(variable.dims, shape))
        raise InputError(f"they have the shape {values.shape}, and here it is ({wanted})")
    return _within_support(values, variable)


def _unwrapped(values: Array, shape: tuple[int, ...], variable: Variable) -> Array:
    """A bare array, which may be one number for all entries, or be laid out as in `posterior.nc`."""
    if not values.ndim:
        return np.full(shape, values)
    for inner in (values, *([values[0, 0]] if values.shape[:2] == (1, 1) else [])):
        if inner.shape == shape:
            return inner
        if inner.shape == (*shape, 2) and _is_complex(variable) and not np.iscomplexobj(inner):
            return inner[..., 0] + 1j * inner[..., 1]
    return values


def _is_complex(variable: Variable) -> bool:
    return variable.support in ("complex", "positive-definite", "unit-norm-semidefinite")


def _grid(frequencies: Array) -> str:
    return f"{len(frequencies)} frequencies from {frequencies[0]:g} to {frequencies[-1]:g} Hz"


def _covers(old: Array, new: Array) -> bool:
    step = np.ptp(old) / max(1, len(old) - 1)
    return len(old) > 1 and len(new) > 1 and old[0] - step <= new[0] and new[-1] <= old[-1] + step


def _regridded(values: Array, variable: Variable, old: Array, new: Array) -> Array:
    """Weighted means over the nearby frequencies, as wide as the coarser grid's step.

    A covariance's scale is arbitrary at each frequency, so it is averaged apart from the rest.
    """
    axis, width = variable.dims.index("frequency"), max(old[1] - old[0], new[1] - new[0])
    reach = int(np.ceil(width / (old[1] - old[0])))
    near = np.clip(np.searchsorted(old, new) + np.arange(-reach, reach + 1)[:, None], 0, len(old) - 1)
    weights = shares(np.maximum(1 - np.abs(old[near] - new) / width, 0) + TINY)

    def mean(array: Array) -> Array:
        array = np.moveaxis(array, axis, -1)
        return np.moveaxis(np.sum(array[..., near] * weights, axis=-2), -1, axis)

    if variable.support == "positive":
        return mean(values)
    level = trace(values)[..., None, None]
    return mean(values / level) * np.exp(mean(np.log(level)))


def _within_support(values: Array, variable: Variable) -> Array:
    """A copy in the type that the engines take."""
    support = variable.support
    if np.iscomplexobj(values) and not _is_complex(variable):
        raise InputError("they are complex, and must be real")
    if support == "categorical":
        if not np.isin(values, np.arange(variable.n_categories)).all():
            raise InputError(f"they must be whole numbers from 0 to {variable.n_categories - 1}")
        return np.array(values, np.int64, order="C")
    values = np.array(values, complex if _is_complex(variable) else float, order="C")
    if support == "positive" and values.min() <= 0:
        raise InputError(f"they must be above zero, and the least is {values.min():g}")
    if support == "simplex":
        if values.min() < 0 or np.abs(values.sum(axis=0) - 1).max() > _TOLERANCE:
            raise InputError(f"they must be proportions that sum to one over '{variable.dims[0]}'")
        return np.maximum(values, TINY)
    if support in ("positive-definite", "unit-norm-semidefinite"):
        norms = np.linalg.norm(values, axis=(-2, -1))
        if (np.linalg.norm(values - adjoint(values), axis=(-2, -1)) > _TOLERANCE * norms).any():
            raise InputError("the matrices must be Hermitian")
        least = np.linalg.eigvalsh(values)[..., 0]
        if support == "positive-definite" and least.min() <= 0:
            raise InputError("the matrices must be positive definite. Add a little to their diagonals")
        if support != "positive-definite" and max(-least.min(), np.abs(norms - 1).max()) > _TOLERANCE:
            raise InputError("the matrices must be semidefinite, with a Frobenius norm of one")
    return values
