"""The steps of MM for one frame after another, on statistics that forget."""

import math
from dataclasses import replace

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, Params, loaded
from sepzoo.inference.core.evidence import Evidence
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.kernels.recent import forget
from sepzoo.inference.mixing import build_model
from sepzoo.inference.mixing._diagonalised import Diagonalised
from sepzoo.inference.sources import SourceBlock
from sepzoo.specs.base import narrowed
from sepzoo.specs.blocks.engines.online import Online
from sepzoo.specs.errors import InputError
from sepzoo.specs.spec import Spec

_LOADING = 1e-4
_LEAST_SHARE = 1e-2  # of a bin, for each source
_FIRST_COUNT = 1e-2  # the weight, in frames, of the first matrix
_FIRST_FRAMES = 4.0  # the weight of the first values of the bases and gains
_LEAST = 1e-9  # of a variable's mean: no entry falls so low that it cannot come back


class Recursion:
    """The model of `spec` on one frame at a time. `data` is one frame, for its sizes and stated values.

    Each frame is scaled to unit power first, so no statistic depends on the recording's level.
    """

    def __init__(self, spec: Spec, data: Observation, rng: np.random.Generator) -> None:
        self.options = narrowed(spec.inference, Online)
        self.data = replace(data, x=np.ones_like(data.x))
        model = build_model(spec, self.data)
        assert isinstance(model, Diagonalised)
        self.model, self.source = model, model.part(SourceBlock)
        self.passing = [name for name, item in model.variables.items() if "frame" in item.dims]
        """The variables that belong to one frame."""
        for name in filter(model.holds, self.passing):
            raise InputError(f"The engine 'online' cannot hold '{name}', which changes from frame to frame.")
        self.kept, self.spectra_kept = (
            math.exp(-data.hop_s / memory)
            for memory in (self.options.memory_s, self.options.spectral_memory_s)
        )
        first = {name: value for name, value in data.first.items() if name not in self.passing}
        self.fresh = model.initial(Guess(), rng) | self.source.initial(self._uneven(rng), rng)
        self.params = model.holding(self.fresh | first)
        self.sums: dict[str, Array] = {}
        precision = model.precision(self.params)
        steering = np.linalg.inv(precision.matrix)
        self.scatter = _FIRST_COUNT * np.array(
            [steering @ steering.conj().swapaxes(1, 2)] * len(precision.weights)
        )
        self.count, self.level = _FIRST_COUNT, 0.0

    def _uneven(self, rng: np.random.Generator) -> Array:
        """Powers that differ from source to source, or no update could tell the sources apart."""
        return rng.uniform(0.5, 1.5, (self.data.n_sources, *self.data.power.shape)) / self.data.n_sources

    def step(self, x: Array, masks: Array | None) -> Array:
        """Learn from the frame x (frequency, channel), and give its images (source, frequency, channel).

        With `masks` (source, frequency), the frame's variables are fitted to their shares of the power.
        """
        level = math.sqrt(np.vdot(x, x).real / x.size)
        self.level = level
        if not level > TINY:
            return np.zeros((self.data.n_sources, *x.shape), complex)
        data = replace(self.data, x=np.ascontiguousarray(x[..., None] / level))
        model, params = (
            self.model.hearing(data),
            self.params | {name: self.fresh[name] for name in self.passing},
        )
        shown = (
            None
            if masks is None
            else Evidence((masks[..., None] + _LEAST_SHARE) * data.power + TINY, count=1.0)
        )
        for _ in range(self.options.sweeps):
            evidence = shown or model.source_evidence(params)
            params |= self.source.update_frames(params, evidence)
        params |= self._projected(model, params)
        self.model, self.params, image = (
            model,
            params | self._learned(model, params, evidence),
            model.images(params),
        )
        return level * np.array([image(j)[..., 0] for j in range(data.n_sources)])

    def log_likelihood(self) -> float:
        """That of the last frame, once it has been learned from. A silent one has none."""
        if not self.level > TINY:
            return 0.0
        return self.model.assess(self.params)[0] - 2 * self.data.x.size * math.log(self.level)

    def of_frame(self) -> Params:
        """The last frame's own variables, at its level."""
        return {name: self.params[name] * self.level**2 + TINY for name in self.passing}

    def _projected(self, model: Diagonalised, params: Params) -> Params:
        forget(self.scatter, self.kept, model.data.x, model.precision(params).weights)
        self.count = self.kept * self.count + 1
        precisions = invert(loaded(self.scatter, _LOADING))[0]
        precisions *= self.count
        return model.projected(params, precisions, self.count)

    def _learned(self, model: Diagonalised, params: Params, evidence: Evidence) -> Params:
        """The bases and gains that are best for the running sums of their bounds."""
        gradients = model.gain_gradients(params)
        if lasting := [name for name in self.source.variables if name not in self.passing]:
            parts = evidence.gradient(self.source.variance(params))
            for name in lasting:
                observed, expected = (self.source.pull_back(params, name, part) for part in parts)
                gradients[name] = observed, expected
        learned = {}
        for name, (observed, expected) in gradients.items():
            terms = np.array([params[name] ** 2 * observed, expected])
            if name not in self.sums:
                self.sums[name] = _FIRST_FRAMES * np.array([params[name] ** 2 * expected, expected])
            self.sums[name] = self.spectra_kept * self.sums[name] + terms
            value = model.prior_bound(name, params).mode(*self.sums[name])
            learned[name] = np.maximum(value, _LEAST * value.mean())
        return learned
