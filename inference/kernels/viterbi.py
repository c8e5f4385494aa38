"""The best path through many states, any of which may follow any other."""

import numpy as np

from sepzoo.inference.core.arrays import Array, reals
from sepzoo.inference.kernels.lanes import WIDTH, at_least, fill
from sepzoo.inference.kernels.memory import load, store
from sepzoo.samplers.jit import kernel


@kernel
def _forward(totals: Array, costs: Array) -> None:
    for step in range(1, len(totals)):
        for first in range(0, len(costs), WIDTH):
            best = fill(-1e300)
            for before in range(len(costs)):
                best = at_least(totals[step - 1, before] - load(costs, (before, first)), best)
            store(totals, (step, first), load(totals, (step, first)) + best)


def viterbi(gains: Array, costs: Array) -> Array:
    """The path with the most `gains` (step, state), less the symmetric `costs` (state, state) of moves."""
    totals = np.array(gains, np.float64, order="C")
    _forward(totals, reals(costs))
    path = [totals[-1].argmax()]
    for total in totals[-2::-1]:
        path.append((total - costs[path[-1]]).argmax())
    return np.array(path[::-1])
