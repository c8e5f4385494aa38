"""A steering vector a per source and frequency, so that the covariance is a a^H."""

import numpy as np

from sepzoo.inference.arrays import Array, Params, loaded, outer
from sepzoo.inference.priors import Variable
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.spatial import SPATIAL, Moments, SpatialBlock
from sepzoo.specs.blocks import spatial


def principal_vectors(covariance: Array) -> Array:
    """The leading eigenvector of each covariance, with entries of unit mean power."""
    return np.linalg.eigh(covariance)[1][..., -1] * np.sqrt(covariance.shape[-1])


@SPATIAL.register("rank-1")
class RankOne(SpatialBlock):
    def __init__(self, options: spatial.RankOne, data: Observation) -> None:
        super().__init__(options, data)
        self.variables["steering"] = Variable(("source", "frequency", "channel"), "complex")

    @property
    def rank(self) -> int:
        return 1

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        return {"steering": principal_vectors(guess.covariances(self.data, rng))}

    def covariance(self, params: Params) -> Array:
        return outer(params["steering"])

    def update(self, params: Params, moments: Moments) -> Params:
        """The EM step A <- E[x s^H] E[s s^H]^-1 of x = A s + noise, with D_w = sum_t w (y y^H - Y^-1).

        E[s_j s_k^*] sums to a_j^H D_(v_j v_k) a_k + [j = k] sum_t v_j, and column j of
        E[x s^H] - A E[s s^H] sums to noise D_(v_j) a_j.
        """
        steering, variance = params["steering"], moments.variance
        count = len(steering)
        power = np.empty((steering.shape[1], count, count), complex)
        pull = np.empty_like(steering)
        for j in range(count):
            weights = np.concatenate([variance[j] * variance[: j + 1], variance[j, None]])
            sums = np.subtract(*moments.weighted(weights))
            power[:, j, : j + 1] = np.einsum(
                "fa,kfab,kfb->fk", steering[j].conj(), sums[:-1], steering[: j + 1]
            )
            power[:, :j, j] = power[:, j, :j].conj()
            power[:, j, j] = power[:, j, j].real + variance[j].sum(axis=1)
            pull[j] = np.einsum("f,fab,fb->fa", moments.noise, sums[-1], steering[j])
        step = np.linalg.solve(loaded(power, 1e-13).conj(), pull.swapaxes(0, 1))
        return {"steering": steering + step.swapaxes(0, 1)}
