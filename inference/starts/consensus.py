"""Random sample consensus for wrapped lines (RANSHAC). It needs no geometry.

A bin of phase difference delta lies on the lines of delay -(delta + 2 pi l) / (2 pi f) for every whole l.
Pair by pair it takes the l that has the most support among the voters that agreed with it so far.
"""

import math

import numpy as np

from sepzoo.inference.core.arrays import Array, reals
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.geometry.phase import magnitude_weights, phase_differences, slopes
from sepzoo.inference.geometry.tdoa import steering
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import WIDTH, Lanes, at_least, fill, total
from sepzoo.inference.kernels.memory import load, store
from sepzoo.inference.kernels.periodic import TURN, wrap
from sepzoo.inference.starts import STARTS
from sepzoo.inference.starts.delays import cover, masks_from_steering
from sepzoo.samplers.jit import kernel
from sepzoo.specs.blocks.starts.consensus import Consensus


@inlined
def _squared_error(phase: Array, slope: Array, p: int, n: int, delay: float) -> Lanes:
    error = wrap(load(phase, (p, n)) - delay * load(slope, (n,)))
    return error * error


@kernel
def _propose(
    phase: Array, slope: Array, limit: float, threshold: float, delays: Array, support: Array
) -> None:
    """Voter k proposes `delays[k]` (pair,), and `support[k]` (voter,), given as ones, falls with distance."""
    pairs, voters = phase.shape
    for k in range(len(delays)):
        reach = math.ceil(limit * abs(slope[k]) / TURN)
        for p in range(pairs):
            most = -1.0
            for turn in range(-reach, reach + 1):
                delay, votes = (phase[p, k] + TURN * turn) / slope[k], fill(0.0)
                if abs(delay) <= limit:
                    for n in range(0, voters, WIDTH):
                        nearness = threshold**2 - _squared_error(phase, slope, p, n, delay)
                        votes += load(support, (k, n)) * at_least(nearness, 0.0)
                    if total(votes) > most:
                        most, delays[k, p] = total(votes), delay
            for n in range(0, voters, WIDTH):
                cost = _squared_error(phase, slope, p, n, delays[k, p]) * (1 / (pairs * threshold**2))
                store(support, (k, n), at_least(load(support, (k, n)) - cost, 0.0))


@STARTS.register("consensus")
def from_consensus(options: Consensus, data: Observation, rng: np.random.Generator) -> Guess:
    r"""Wrapped lines through randomly chosen bins: those that together pass near the most bins.

    $$
    \tau = \arg\max \sum_{f,t} \max_j
        \max(0, 1 - \mathrm{mean}_p(\mathrm{wrap}(\delta_{ftp} + \omega_f \, \tau_{jp})^2) / \eta^2)
    $$

    The sum runs over `n_voters` randomly drawn bins, and the search is greedy.

    - $\tau_{jp}$: the TDOAs (source, pair), each vector proposed by one bin
    - $\eta$: `threshold`

    Reference: Traa 2016, section 3.2.
    """
    slope = slopes(data)
    weight = magnitude_weights(data, options.magnitude_exponent) * (slope != 0)[:, None]
    drawn = rng.choice(
        weight.size, max(options.n_voters, options.n_proposals), p=weight.ravel() / weight.sum()
    )
    f, t = np.unravel_index(drawn, weight.shape)
    phase = reals(phase_differences(data.x[f, :, t]).T)
    proposals, support = np.zeros((options.n_proposals, len(phase))), np.ones((options.n_proposals, len(f)))
    _propose(phase, slope[f], float(options.max_delay_ms), float(options.threshold), proposals, support)
    delays = np.pad(proposals[cover(support, data.n_sources)], ((0, 0), (1, 0))) / 1000
    return Guess(masks_from_steering(data, steering(delays, data.frequencies)), delays=delays)
