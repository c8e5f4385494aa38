"""Fitting many channels at the cost of a few."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import Self

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, adjoint, loaded, mean_power, shares
from sepzoo.inference.core.problem import Fit, Labelled, Observation, Problem
from sepzoo.inference.kernels.moments import filtered, scatter
from sepzoo.specs.spec import Spec

_ROUNDS = 3  # of subspace iteration
_OUTSIDE = 1e-4  # of a covariance's mean eigenvalue: what is stored for the dimensions that were not fitted


def spread_over(size: int, most: int) -> Array:
    """At most so many indices below `size`, which are spread evenly and include the first."""
    return np.linspace(0, size, min(size, most), endpoint=False).astype(int)


def subspace_size(spec: Spec, problem: Problem) -> int | None:
    """How many components `spec` is fitted on, if not on all. What is stated of channels needs them all."""
    known, size = problem.known, spec.pipeline.subspace
    is_plain = not (spec.background or spec.reverberation or spec.mixing.has_noise or spec.pipeline.clean)
    is_unstated = not (known.given or known.has_init or problem.filters) and known.turns is None
    suits = spec.spatial.takes_any_basis and spec.inference.takes_single and problem.missing is None
    size = size and max(size, problem.n_sources + 1)
    return size if is_plain and is_unstated and suits and size and size < problem.samples.shape[1] else None


def with_few_channels(problem: Problem, most: int | None) -> Problem:
    """`problem` on at most so many of its channels."""
    size = problem.samples.shape[1]
    if most is None or size <= most:
        return problem
    kept = spread_over(size, most)
    changes = {
        "samples": np.ascontiguousarray(problem.samples[:, kept]),
        "geometry": problem.geometry and problem.geometry.select(kept),
        "missing": None if problem.missing is None else problem.missing[:, kept],
    }
    return problem.once(
        ("few channels", most), partial(replace, problem, n_independent_channels=most, **changes)
    )


@dataclass(frozen=True, eq=False)
class Subspace:
    """The first channel, and the principal components of the others, at each frequency of the data `x`.

    `basis` (frequency, channel, component) has orthonormal columns. Images are numbers of this `kind`.
    """

    x: Array
    basis: Array
    kind: type[np.complexfloating]

    @classmethod
    def of(cls, data: Observation, size: int) -> Self:
        x = data.x
        others = loaded(scatter(x, 1 / np.sqrt(data.power[None] + TINY))[0, :, 1:, 1:], 1e-12)
        axes = others[..., spread_over(len(others[0]), size - 1)]
        for _ in range(_ROUNDS - 1):
            axes = others @ np.linalg.qr(axes)[0]
        basis = np.zeros((*x.shape[:2], size), complex)
        basis[:, 0, 0], basis[:, 1:, 1:] = 1, np.linalg.qr(axes)[0]
        return cls(x, basis, np.complex64 if data.is_single else np.complex128)

    @cached_property
    def components(self) -> Array:
        """(frequency, component, frame)."""
        return filtered(self.x, adjoint(self.basis))

    def reduced(self, data: Observation) -> Observation:
        return replace(data, x=self.components)

    def lifted(self, fit: Fit, count: int) -> Fit:
        """`fit` on all the channels. What lies outside the subspace is divided as the power within it is."""
        x, basis, components, *within = (
            np.asarray(part, self.kind)
            for part in chain([self.x, self.basis, self.components], map(fit.image, range(count)))
        )
        masks = shares(np.array([mean_power(image) for image in within])).astype(x.real.dtype)[:, :, None]

        def image(j: int) -> Array:
            whole = basis @ (within[j] - masks[j] * components)
            whole += masks[j] * x
            return whole

        groups = {
            name: {key: self._whole(item) for key, item in group.items()}
            for name, group in fit.groups.items()
        }
        return replace(fit, image=image, groups=groups)

    def _whole(self, item: Labelled) -> Labelled:
        if item.dims[-2:] != ("channel", "channel2"):
            return item
        return Labelled(item.dims, loaded(self.basis @ item.values @ adjoint(self.basis), _OUTSIDE))
