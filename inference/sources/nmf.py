"""Non-negative matrix factorisation: variance_j(f, t) = sum_k basis_j(f, k) activation_j(k, t)."""

import numpy as np

from sepzoo.inference.arrays import TINY, Array, Params
from sepzoo.inference.kernels.factors import sweep
from sepzoo.inference.priors import PositivePrior
from sepzoo.inference.problem import Observation
from sepzoo.inference.sources import SOURCES, Evidence, SourceBlock
from sepzoo.specs.blocks import spectra

_FIRST_SWEEPS = 20


def factor_step(
    evidence: Evidence,
    basis: Array,
    activation: Array,
    basis_prior: PositivePrior,
    activation_prior: PositivePrior,
) -> tuple[Array, Array]:
    """Bases (source, frequency, basis) and activations (source, basis, frame) of a lower cost."""
    terms = (evidence.power, evidence.slope, evidence.count, evidence.floor)
    basis, (observed, expected) = sweep(
        terms, basis, activation, (basis_prior.power, basis_prior.rho, basis_prior.tau)
    )
    return basis, activation_prior.mode(activation**2 * observed, expected)


def factorise(power: Array, n_bases: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """A rough Itakura-Saito factorisation of `power` (source, frequency, frame). Activations average one."""
    count, bins, frames = power.shape
    basis = (power.mean(axis=2, keepdims=True) / n_bases + TINY) * rng.uniform(
        0.2, 1.8, (count, bins, n_bases)
    )
    activation = rng.uniform(0.2, 1.8, (count, n_bases, frames))
    evidence, flat = Evidence(np.ascontiguousarray(power), count=1.0), PositivePrior()
    for _ in range(_FIRST_SWEEPS):
        basis, activation = factor_step(evidence, basis, activation, flat, flat)
    level = activation.mean(axis=2, keepdims=True)
    return basis * level.swapaxes(1, 2), activation / level


@SOURCES.register("nmf")
class Nmf(SourceBlock):
    def __init__(self, options: spectra.Nmf, data: Observation) -> None:
        super().__init__(options, data)
        self.sizes["basis_index"] = options.n_bases
        self.basis_prior = self.declare_positive("basis", "source", "frequency", "basis_index")
        self.activation_prior = self.declare_positive("activation", "source", "basis_index", "frame")

    def initial(self, power: Array, rng: np.random.Generator) -> Params:
        basis, activation = factorise(power, self.options.n_bases, rng)
        return {"basis": basis, "activation": activation}

    def variance(self, params: Params) -> Array:
        return params["basis"] @ params["activation"]

    def update(self, params: Params, evidence: Evidence) -> Params:
        priors = self.basis_prior, self.activation_prior
        basis, activation = factor_step(evidence, params["basis"], params["activation"], *priors)
        return {"basis": basis, "activation": activation}

    def pull_back(self, params: Params, name: str, values: Array) -> Array:
        """sum(values * d variance / d p) for each entry p of the factor `name`."""
        if name == "basis":
            return values @ params["activation"].swapaxes(1, 2)
        return params["basis"].swapaxes(1, 2) @ values
