"""Models whose likelihood is that of independent outputs of one matrix per frequency."""

from abc import abstractmethod

from sepzoo.inference.core.arrays import Array, Params
from sepzoo.inference.core.likelihood import Demixed
from sepzoo.inference.core.precision import DiagonalPrecision
from sepzoo.inference.mixing import Model


class Diagonalised(Model):
    """The data reach the matrix only through sums over frames, which the online engine can keep running."""

    @abstractmethod
    def precision(self, params: Params) -> DiagonalPrecision: ...

    @abstractmethod
    def projected(self, params: Params, precisions: Array, n_frames: float) -> Params:
        """The matrix's variables after one step, given the inverses of mean_t w x x^H over `n_frames`."""

    def gain_gradients(self, params: Params) -> dict[str, tuple[Array, Array]]:
        """As `Evidence.gradient` summed over bins, for each positive variable outside the source block."""
        return {}

    def likelihood(self, params: Params) -> Demixed:
        precision = self.precision(params)
        return Demixed(precision.matrix, precision.weights)
