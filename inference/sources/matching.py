"""Handing each of a start's sources to the source block's entry that describes it best."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from sepzoo.inference.problem import Guess
from sepzoo.inference.sources import Evidence, SourceBlock

_LEAKAGE = 1e-2  # of the mixture's power: what a start leaves of the other sources, and so cannot judge


def select(guess: Guess, sources: Sequence[int]) -> Guess:
    """What `guess` says of `sources`, in that order."""
    known = {field.name: getattr(guess, field.name) for field in fields(guess)}
    return replace(
        guess,
        **{name: value[list(sources)] for name, value in known.items() if isinstance(value, np.ndarray)},
    )


def matched(guess: Guess, block: SourceBlock | None, rng: np.random.Generator) -> Guess:
    """`guess` with its sources in the order in which `block` fits their power best."""
    if block is None or block.interchangeable or guess.masks is None:
        return guess
    from scipy.optimize import linear_sum_assignment

    data = block.data
    powers, leakage = guess.powers(data), _LEAKAGE * data.power
    entries, costs = np.arange(len(powers)), np.empty((len(powers), len(powers)))
    for shift in entries:
        order = np.roll(entries, shift)
        variance = block.variance(block.initial(powers[order], rng)) + leakage
        costs[entries, order] = Evidence(powers[order] + leakage, count=1.0).cost(variance).sum(axis=(1, 2))
    return select(guess, linear_sum_assignment(costs)[1])
