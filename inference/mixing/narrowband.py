"""Additive mixing with known filters, each taken to multiply every frame's spectrum."""

import numpy as np

from sepzoo.inference.arrays import Array, Params
from sepzoo.inference.kernels import additive as kernels
from sepzoo.inference.mixing import MODELS
from sepzoo.inference.mixing.additive import Additive
from sepzoo.inference.spatial.narrowband import Responses
from sepzoo.inference.transforms import build_transform


@MODELS.register("narrowband")
class Narrowband(Additive):
    spatial: Responses

    def dry(self, params: Params) -> Array:
        """The Wiener estimates variance_j a_j^H Y^-1 x."""
        mixture, problem = self.mixture(params), self.data.problem
        solved = kernels.solve(mixture)[0]
        spectra = np.einsum("jft,jfm,fmt->fjt", mixture[1], self.spatial.steering.conj(), solved)
        sources = build_transform(self.spec.transform, problem).synthesise(spectra) / self.spatial.gains
        return sources[: len(sources) - max(map(len, problem.filters)) + 1].T
