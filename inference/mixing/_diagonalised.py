"""Models whose likelihood is that of independent outputs of one matrix per frequency."""

from abc import abstractmethod

from sepzoo.inference.core.arrays import Array, Params
from sepzoo.inference.core.likelihood import Demixed
from sepzoo.inference.core.precision import DiagonalPrecision
from sepzoo.inference.core.problem import Observation
from sepzoo.inference.mixing import Model
from sepzoo.inference.sources._gated import build_gated
from sepzoo.specs.spec import Spec


class Diagonalised(Model):
    """The data reach the matrix only through sums over frames, which the online engine can keep running."""

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.source = build_gated(spec.source, data)
        self.adopt(self.source)
        self._last: list[tuple[list[Array], Array | None]] = [([], None)]  # which copies of it share

    def variance(self, params: Params) -> Array:
        """The source block's. An iteration asks twice for the same, so the last answer is kept."""
        key, (last, variance) = [params[name] for name in self.source.variables], self._last[0]
        if variance is None or any(new is not old for new, old in zip(key, last)):
            variance = self.source.variance_for_passes(params)
            self._last[0] = key, variance
        return variance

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
