"""Non-negative matrix factorisation (NMF) of each source's variance."""

from dataclasses import replace
from typing import Any

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, Params
from sepzoo.inference.core.evidence import Belief, Evidence
from sepzoo.inference.core.problem import Observation
from sepzoo.inference.core.variable import Rates
from sepzoo.inference.kernels.factor_draws import draw_factor
from sepzoo.inference.kernels.factors import sweep
from sepzoo.inference.priors._positive import PositivePrior
from sepzoo.inference.sources import SOURCES
from sepzoo.inference.sources._factor_beliefs import infer_factors
from sepzoo.inference.sources._templates import Templated
from sepzoo.specs.blocks.sources import nmf as schema

_FIRST_SWEEPS = 20
_LEAST_SHARE = 1e-3  # of a source's variance, for a basis to count as in use


def factor_step(
    evidence: Evidence,
    basis: Array,
    activation: Array,
    basis_prior: PositivePrior,
    activation_prior: PositivePrior,
) -> tuple[Array, Array]:
    """Bases (source, frequency, basis) and activations (source, basis, frame) of a lower cost."""
    terms = (evidence.power, evidence.slope, evidence.count, evidence.floor)
    basis, (observed, expected) = sweep(terms, basis, activation, basis_prior.table())
    return basis, activation_prior.mode(activation**2 * observed, expected)


def factorise(
    power: Array,
    n_bases: int,
    rng: np.random.Generator,
    *,
    sweeps: int = _FIRST_SWEEPS,
    is_plain: bool = False,
) -> tuple[Array, Array]:
    """A rough Itakura-Saito factorisation of `power` (source, frequency, frame). Activations average one.

    Its steps are those of MM or, if it `is_plain`, the plain multiplicative updates, which go twice as far.
    """
    count, bins, frames = power.shape
    basis = (power.mean(axis=2, keepdims=True) / n_bases + TINY) * rng.uniform(
        0.2, 1.8, (count, bins, n_bases)
    )
    activation = rng.uniform(0.2, 1.8, (count, n_bases, frames))
    evidence, flat = Evidence(np.ascontiguousarray(power), count=1.0), PositivePrior()
    for _ in range(sweeps):
        if is_plain:
            basis, (observed, expected) = sweep((evidence.power, 0.0, 1.0, 0.0), basis, activation, None)
            activation = np.maximum(activation * observed / (expected + TINY), TINY)
        else:
            basis, activation = factor_step(evidence, basis, activation, flat, flat)
    level = activation.mean(axis=2, keepdims=True)
    return basis * level.swapaxes(1, 2), activation / level


def activation_step(evidence: Evidence, basis: Array, activation: Array, prior: PositivePrior) -> Array:
    """Activations of a lower cost, for bases that stay as they are."""
    observed, expected = (basis.swapaxes(1, 2) @ part for part in evidence.gradient(basis @ activation))
    return prior.mode(activation**2 * observed, expected)


def first_factors(
    block: Templated, power: Array, rng: np.random.Generator, updates: int | None = None
) -> tuple[Array, Array]:
    """Bases and activations whose product is near `power`. The bases are `block`'s given ones, if any."""
    if block.given is None:
        power, count = block.data.at_precision(power), block.sizes["basis_index"]
        return factorise(power, count, rng, sweeps=updates or _FIRST_SWEEPS, is_plain=bool(updates))
    basis, evidence = block.given, Evidence(power, count=1.0)
    activation = basis.swapaxes(1, 2) @ power / (basis**2).sum(axis=(1, 2), keepdims=True) + TINY
    for _ in range(_FIRST_SWEEPS):
        activation = activation_step(evidence, basis, activation, PositivePrior())
    return basis, activation


def templated_step(block: Templated, params: Params, evidence: Evidence) -> Params:
    """`activation` of a lower cost, and `basis` too unless `block` holds it fixed."""
    factors, activation_prior = (
        (block.basis(params), params["activation"]),
        block.prior_bound("activation", params),
    )
    if block.holds_basis:
        return {"activation": activation_step(evidence, *factors, activation_prior)}
    basis, activation = factor_step(evidence, *factors, block.prior_bound("basis", params), activation_prior)
    return {"basis": basis, "activation": activation}


def by_centroid(frequencies: Array, params: Params) -> tuple[Array, Params]:
    """The order (source, basis) of the bases' spectral centroids, and both factors in that order."""
    basis = params["basis"]
    order = np.argsort(frequencies @ basis / basis.sum(axis=1), axis=1)
    return order, {
        "basis": np.take_along_axis(basis, order[:, None], axis=2),
        "activation": np.take_along_axis(params["activation"], order[..., None], axis=1),
    }


def draw_linear(
    evidence: Evidence, factor: Array, other: Array, prior: PositivePrior, rng: np.random.Generator
) -> Array:
    """An exact move of `factor` (source, row, basis), where the variance is `factor @ other`.

    The evidence must have `has_one_count`.
    """
    active = np.sign(evidence.count) if np.ndim(evidence.count) else None
    return draw_factor(
        (evidence.power, active, float(np.max(evidence.count))), factor, other, prior.table(), rng
    )


def has_one_count(evidence: Evidence) -> bool:
    """Whether the count is the same in every bin, save for bins with neither count nor power."""
    count = evidence.count
    if not isinstance(count, np.ndarray):
        return True
    return bool(np.all((count == count.max()) & (count > 0) | (count == 0) & (evidence.power == 0)))


def draw_activation(
    evidence: Evidence, basis: Array, activation: Array, prior: PositivePrior, rng: np.random.Generator
) -> Array:
    """An exact move of `activation` (source, basis, frame), for bases that stay as they are."""
    turn = np.matrix_transpose
    return draw_linear(evidence.apply(turn), activation.mT, basis.mT, prior.apply(turn), rng).mT.copy()


def templated_draw(block: Templated, params: Params, evidence: Evidence, rng: np.random.Generator) -> Params:
    """An exact move of `activation`, and of `basis` too unless `block` holds it fixed."""
    basis, activation = block.basis(params), params["activation"]
    if not block.holds_basis:
        basis = draw_linear(evidence, basis, activation, block.prior_augmented("basis", params, rng), rng)
    prior = block.prior_augmented("activation", params, rng)
    return block.learned(basis) | {"activation": draw_activation(evidence, basis, activation, prior, rng)}


def acceptance(old: Params, new: Params) -> Rates:
    """The share of each variable's entries that have moved."""
    return {name: float(np.mean(value != old[name])) for name, value in new.items()}


@SOURCES.register("nmf")
class Nmf(Templated):
    r"""Each source is a sum of its own spectral bases, each with an activation over time.

    $$
    v_{jft} = \sum_{k=1}^{K} w_{jfk} \, h_{jkt}
    $$

    If `templates` are given, the bases are held at them unless `adapt` is set.

    - $w_{jfk}$: `basis` (source, frequency, basis_index)
    - $h_{jkt}$: `activation` (source, basis_index, frame)
    - $K$: `n_bases`

    Reference: Févotte, Bertin and Durrieu 2009; Ozerov and Kameoka 2018, equation 1.34.
    """

    is_conjugate = False
    factors = ("basis", "activation")

    def __init__(self, options: schema.Nmf, data: Observation) -> None:
        super().__init__(options, data, "basis_index", options.n_bases)
        self.declare_positive("activation", "source", "basis_index", "frame")
        self.first_updates = options.first_updates

    def initial(self, power: Array, rng: np.random.Generator) -> Params:
        basis, activation = first_factors(self, power, rng, self.first_updates)
        return self.learned(basis) | {"activation": activation}

    def variance(self, params: Params) -> Array:
        return self.basis(params) @ params["activation"]

    def variance_for_passes(self, params: Params) -> Array:
        return self.data.at_precision(self.basis(params)) @ self.data.at_precision(params["activation"])

    def update(self, params: Params, evidence: Evidence) -> Params:
        return templated_step(self, params, evidence)

    def update_frames(self, params: Params, evidence: Evidence) -> Params:
        prior = self.prior_bound("activation", params)
        return {"activation": activation_step(evidence, self.basis(params), params["activation"], prior)}

    def draw(self, params: Params, evidence: Evidence, rng: np.random.Generator) -> tuple[Params, Rates]:
        if not has_one_count(evidence):
            return super().draw(params, evidence, rng)
        new = templated_draw(self, params, evidence, rng)
        return new, acceptance(params, new)

    def in_order(self, params: Params) -> Params:
        """Given templates keep their own order."""
        return params | by_centroid(self.data.frequencies, params)[1] if self.given is None else params

    def infer(self, params: Params, evidence: Evidence) -> Belief:
        priors = {name: variable.prior_given(params) for name, variable in self.variables.items()}
        held = {name: self.prior_bound(name, params) for name in priors if self.holds(name)}
        belief = infer_factors(params, evidence, priors | held, self.basis(params))
        of_held = sum(priors[name].log_density(params[name]) for name in held)
        return replace(belief, log_prior=belief.log_prior + of_held)

    def describe(self, params: Params) -> list[dict[str, Any]]:
        """Where hyperparameters can switch bases off, `bases_in_use` counts those that are left."""
        if not any(variable.has_parents for variable in self.variables.values()):
            return super().describe(params)
        energy = self.basis(params).sum(axis=1) * params["activation"].sum(axis=2)
        return [{"bases_in_use": int(np.sum(row > _LEAST_SHARE * row.sum()))} for row in energy]

    def pull_back(self, params: Params, name: str, values: Array) -> Array:
        if name == "basis":
            return values @ params["activation"].swapaxes(1, 2)
        return self.basis(params).swapaxes(1, 2) @ values
