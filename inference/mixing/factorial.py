"""Factorial NTF: L_j(tuple, f, t) is fitted by activity_j(f, t) prod_k profile_k(tuple_k).

L_j is the magnitude at output j of the LCMV beamformer for a tuple of directions, times the tuple's weight.
The log likelihood is sum(L log fit - fit). It needs only two sums of L, so L is never stored.
"""

import numpy as np

from sepzoo.inference.alignment import best_orders
from sepzoo.inference.arrays import TINY, Array, Params, shares, trace
from sepzoo.inference.kernels.moments import filtered_power, scatter
from sepzoo.inference.mixing import MODELS
from sepzoo.inference.phase.beamformers import lcmv
from sepzoo.inference.phase.features import phase_transform
from sepzoo.inference.phase.profiles import Claims, ProfileModel
from sepzoo.inference.problem import Guess, Observation
from sepzoo.specs.spec import Spec

_SHARPNESS = 20.0
_RIDGE = 1e-3  # per channel: a direction gains nothing from the little that sets it apart from those chosen


def search_tuples(steering: Array, covariance: Array, count: int, width: int) -> tuple[Array, Array]:
    """The `width` sets of `count` directions whose span holds the most of `covariance`; the shares they miss.

    A beam search: sets grow by one direction at a time, so the cost is linear in `count`, not exponential.
    """
    size, whole = steering.shape[2], trace(covariance).sum()
    beam: list[tuple[float, tuple[int, ...], Array]] = [(whole, (), np.eye(size))]
    for _ in range(count):
        found: dict[tuple[int, ...], tuple[float, Array, int]] = {}
        for missed, chosen, rest in beam:  # `rest` projects rows away from the directions chosen
            rows = steering @ rest
            held = np.einsum("fdm,fdm->fd", rows.conj() @ covariance, rows).real
            gains = (held / (_squared_norms(rows) + _RIDGE * size)).sum(axis=0)
            for d, gain in enumerate(gains):
                found.setdefault(tuple(sorted((*chosen, d))), (missed - gain, rest, d))
        beam = []
        for chosen, (missed, rest, d) in sorted(found.items(), key=lambda item: item[1][0])[:width]:
            row = steering[:, d, None] @ rest
            along = row.conj().swapaxes(1, 2) * row / (_squared_norms(row)[..., None] + _RIDGE * size)
            beam.append((missed, chosen, rest - rest @ along))
    return np.array([item[1] for item in beam]), np.array([max(item[0] / whole, 1e-9) for item in beam])


def _squared_norms(rows: Array) -> Array:
    return np.einsum("fdm,fdm->fd", rows.conj(), rows).real


@MODELS.register("factorial")
class Factorial(ProfileModel):
    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.tuples, self.tuple_weights = self._likely_tuples()
        by_bin, by_direction = np.zeros((data.n_sources, *data.power.shape)), np.zeros(self.shape("profile"))
        for directions, weight in zip(self.tuples, self.tuple_weights):
            filters = lcmv(self.steering[:, directions], self.options.loading)
            outputs = weight * np.sqrt(filtered_power(data.x, filters))
            by_bin += outputs
            by_direction[directions, np.arange(data.n_sources)] += outputs.sum()
        self.claims = by_bin, by_direction

    def _likely_tuples(self) -> tuple[Array, Array]:
        """(tuple, source), each in the order that matches the best one; and weights that sum to one."""
        covariance = scatter(phase_transform(self.data.x), self.data.power[None] ** 0.25)[0]
        tuples, missed = search_tuples(self.steering, covariance, self.data.n_sources, self.options.n_tuples)
        vectors = self.grid.unit_vectors[tuples]
        orders = best_orders(vectors[0] @ vectors.swapaxes(1, 2))
        return np.take_along_axis(tuples, orders, axis=1), shares((missed[0] / missed) ** _SHARPNESS)

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        return self.source.initial(self.claims[0] + TINY, rng) | {"profile": shares(self.claims[1])}

    def assess(self, params: Params) -> tuple[float, Claims]:
        (by_bin, by_direction), activity = self.claims, self.source.variance(params)
        fit = np.vdot(by_bin, np.log(activity)) + np.vdot(by_direction, np.log(params["profile"]))
        return float(fit - activity.sum()), self.claims

    def masks(self, params: Params) -> Array:
        return shares(self.source.variance(params) ** 2)
