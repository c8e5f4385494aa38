"""Moves of full-rank NMF with the images summed out.

A Gibbs sweep holds the images while it draws the parameters, and at a high SNR each pins the other. These
moves see the recording alone. Given the activations, every frequency is accepted or not by itself.
"""

from itertools import pairwise

import numpy as np

from sepzoo.inference.core.arrays import Array, Params
from sepzoo.inference.core.variable import Rates
from sepzoo.inference.kernels.hamiltonian import Factors, Flight, Moved, Recorded
from sepzoo.inference.mixing import Model
from sepzoo.inference.priors.inverse_wishart import WishartPrior
from sepzoo.specs.blocks.engines.gibbs import Gibbs

_STRIDES = 0.4, 1.9
_CAUTIOUS = 0.1
_HOTTEST = 0.1  # of the likelihood's power
_TEMPERED_STEPS = 6


class HamiltonianMoves:
    """One sweep's moves of `model` from `params`, whose recording has the covariance `stationary` besides."""

    def __init__(
        self, model: Model, params: Params, stationary: Array, options: Gibbs, rng: np.random.Generator
    ) -> None:
        self.options, self.rng, self.recorded = options, rng, Recorded(model.data.x, stationary)
        self.factors = Factors(params["basis"], params["activation"], params["covariance"])
        self.priors = {}
        for name in ("basis", "activation"):
            prior = model.prior_augmented(name, params, rng)
            terms = np.broadcast_arrays(prior.power + 1, prior.rho, prior.tau, params[name])[:3]
            self.priors[name] = np.array(terms, float)
        wishart = model.variables["covariance"].prior
        assert isinstance(wishart, WishartPrior)
        self.wishart = wishart.dof, wishart.dof - model.sizes["channel"]

    def sweep(self) -> tuple[Params, Rates]:
        options = self.options
        moved = self._frequencies(self.factors, options.power, options.hamiltonian)
        factors, rates = moved.factors, {"basis": float(moved.accepted.mean())}
        if len(factors.basis) > 1:
            factors, rates["swap"] = self._swapped(moved)
        if options.tempering:
            factors, rates["tempering"] = self._tempered(factors)
        flight, strides = (
            Flight(options.power, options.hamiltonian),
            self._strides(factors.activation.shape[2]),
        )
        moved = self.recorded.move_frames(factors, self.priors["activation"], flight, strides, self.rng)
        return moved.factors._asdict(), rates | {"activation": float(moved.accepted.mean())}

    def _strides(self, count: int) -> Array:
        """A few are far shorter, so that a chain also leaves a place that is much too steep."""
        caution = np.where(self.rng.random(count) < _CAUTIOUS, 0.01 ** self.rng.random(count), 1)
        return caution * self.rng.uniform(*_STRIDES, count)

    def _frequencies(self, factors: Factors, power: float, steps: int) -> Moved:
        flight, strides = Flight(power, steps), self._strides(factors.basis.shape[1])
        prior = self.priors["basis"]
        return self.recorded.move_frequencies(factors, prior, self.wishart, flight, strides, self.rng)

    def _chosen(self, gain: Array, new: Factors, old: Factors) -> tuple[Factors, float]:
        """`new` at the frequencies that Metropolis's rule accepts, and their share."""
        moves = gain + self.rng.standard_exponential(len(gain)) > 0
        basis = np.where(moves[:, None], new.basis, old.basis)
        covariance = np.where(moves[:, None, None], new.covariance, old.covariance)
        return Factors(basis, old.activation, covariance), float(moves.mean())

    def _swapped(self, current: Moved) -> tuple[Factors, float]:
        """Two sources exchange their covariances, and half the time their bases too."""
        old, order = current.factors, np.arange(len(current.factors.basis))
        pair = self.rng.choice(order, 2, replace=False)
        order[pair] = pair[::-1]
        basis = old.basis[order] if self.rng.random() < 0.5 else old.basis
        new = Factors(basis, old.activation, old.covariance[order])
        gain = self.options.power * (self._frequencies(new, 1, 0).log_likelihood - current.log_likelihood)
        power, rho, tau = self.priors["basis"]
        change = (
            power * np.log(basis / old.basis) - rho * (basis - old.basis) - tau * (1 / basis - 1 / old.basis)
        )
        return self._chosen(gain + change.sum(axis=(0, 2)), new, old)

    def _tempered(self, old: Factors) -> tuple[Factors, float]:
        """A tempered transition (Neal 1996): each frequency is heated and cooled again."""
        rungs = self.options.power * np.geomspace(1, _HOTTEST, self.options.tempering + 1)
        path, moved = np.concatenate([rungs, rungs[-2::-1]]), self._frequencies(old, 1, 0)
        gain = (path[1] - path[0]) * moved.log_likelihood
        for power, following in pairwise(path[1:]):
            moved = self._frequencies(moved.factors, power, _TEMPERED_STEPS)
            gain += (following - power) * moved.log_likelihood
        return self._chosen(gain, moved.factors, old)
