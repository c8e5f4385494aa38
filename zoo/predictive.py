"""Predictive checks: recordings that a model replicates, held against the one that was made."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sepzoo._run import memory
from sepzoo._run.rebuilt import Rebuilt
from sepzoo.inference.core.arrays import TINY, Array, Params, squared_coherence
from sepzoo.inference.core.problem import Labelled, Observation
from sepzoo.inference.mixing import Model, build_model
from sepzoo.plots.predictive import Statistic, plot_predictive
from sepzoo.posterior import Posterior
from sepzoo.specs.blocks.engines.gibbs import Gibbs
from sepzoo.specs.errors import InputError, SpecError
from sepzoo.specs.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_THRESHOLDS = np.geomspace(0.1, 100, 61)
_FAR = 5  # a whitened power that the text counts as large


@dataclass(frozen=True, eq=False, repr=False)
class Predictive:
    """Replicates of a recording's coefficients, on the model's own transform and at its unit power.

    Attributes:
        kind: "posterior", "prior", or "plug-in" for replicates at a point estimate.
        observed: (frequency, channel, frame).
        replicates: (draw, frequency, channel, frame), in single precision.
        frequencies: in Hz.
        tails: the share of bins whose whitened power exceeds each threshold. The recording is whitened anew
            under each draw of the parameters.
    """

    kind: str
    model: str
    observed: np.ndarray
    replicates: np.ndarray
    frequencies: np.ndarray
    tails: Statistic

    @classmethod
    def of(
        cls, kind: str, model: Model, draws: Iterable[Params], count: int, rng: np.random.Generator
    ) -> Self:
        """One replicate for each of the `count` parameters `draws`."""
        x, name = model.data.x, model.spec.name
        if (needed := count * x.nbytes // 2) > memory.available():
            raise memory.NoMemoryError(f"{count} replicates need {needed / 2**30:.1f} GiB. Ask for fewer.")
        replicates = np.empty((count, *x.shape), np.complex64 if np.iscomplexobj(x) else np.float32)
        tails = np.empty((2, count, len(_THRESHOLDS)))
        # The two ends of a Fourier spectrum are real, and would pass for heavy tails.
        rows = x.imag.any(axis=(1, 2)) if x.imag.any() else slice(None)
        for index, params in enumerate(draws):
            if (likelihood := model.likelihood(params)) is None:
                raise InputError(f"Model '{name}' gives no distribution of the recording to draw from.")
            replicate = likelihood.draw(rng)
            if not np.abs(replicate).max() < np.finfo(np.float32).max:
                raise InputError(f"The priors of '{name}' gave infinite sound. Make them narrower.")
            replicates[index] = replicate
            tails[:, index] = [_tail(likelihood.whitened_power(each, rng)[rows]) for each in (x, replicate)]
        return cls(kind, name, x, replicates, model.data.frequencies, Statistic(_THRESHOLDS, *tails))

    def _statistic(self, along: Array, function: Any) -> Statistic:
        replicated = [function(x.astype(self.observed.dtype)) for x in self.replicates]
        return Statistic(along, function(self.observed)[None], np.array(replicated))

    @cached_property
    def spectrum(self) -> Statistic:
        """The mean power at each frequency, in dB."""
        return self._statistic(self.frequencies, lambda x: _level_db(x, (1, 2)))

    @cached_property
    def level(self) -> Statistic:
        """The mean power of each frame, in dB."""
        return self._statistic(np.arange(self.observed.shape[2]), lambda x: _level_db(x, (0, 1)))

    @cached_property
    def coherence(self) -> Statistic | None:
        """The squared coherence at each frequency, averaged over the pairs of microphones; None for one."""
        return self._statistic(self.frequencies, _coherence) if self.observed.shape[1] > 1 else None

    def plot(self) -> "Figure":
        """The recording's statistics over the bands that hold 90% of the replicates'."""
        tails = None if self.kind == "prior" else self.tails
        title = f"{self.kind.capitalize()} predictive check of {self.model}"
        return plot_predictive(title, self.spectrum, self.level, tails, self.coherence)

    def to_arviz(self) -> Any:
        """The coefficients as `observed_data`, and their replicates as the group of their kind."""
        dims, group = ("frequency", "channel", "frame"), "prior" if self.kind == "prior" else "posterior"
        groups = {
            "observed_data": {"mixture": Labelled(dims, self.observed)},
            f"{group}_predictive": {"mixture": Labelled(("chain", "draw", *dims), self.replicates[None])},
        }
        return Posterior(groups, {"frequency": self.frequencies}).to_arviz()

    def __repr__(self) -> str:
        lines = [
            f"{len(self.replicates)} {self.kind} predictive replicates of {self.model}",
            f"  spectrum   off by {self.spectrum.distance:.1f} dB on average",
            f"  level      off by {self.level.distance:.1f} dB on average",
        ]
        if self.coherence:
            lines.append(f"  coherence  off by {self.coherence.distance:.3f} on average")
        if self.kind != "prior":
            recorded, replicated = (
                np.interp(_FAR, _THRESHOLDS, shares.mean(axis=0))
                for shares in (self.tails.observed, self.tails.replicated)
            )
            lines.append(
                f"  tails      {recorded:.2%} of the bins have a whitened power above {_FAR}, "
                f"and {replicated:.2%} in the replicates"
            )
        return "\n".join(lines)


def _tail(power: Array) -> Array:
    return 1 - np.searchsorted(np.sort(power, axis=None), _THRESHOLDS, "right") / power.size


def _level_db(x: Array, axes: tuple[int, ...]) -> Array:
    return 10 * np.log10(np.mean(x.real**2 + x.imag**2, axis=axes) + TINY)


def _coherence(x: Array) -> Array:
    return squared_coherence(x @ x.conj().mT)


def generator_for(n_draws: int, seed: int) -> np.random.Generator:
    """The generator of `seed`. Raises InputError if either number cannot be used."""
    for name, value, least in (("number of draws", n_draws, 1), ("seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise InputError(f"The {name} must be a whole number of {least} or more, not {value!r}.")
    return np.random.default_rng(seed)


def from_posterior(rebuilt: Rebuilt, n_draws: int, seed: int) -> Predictive:
    rng = generator_for(n_draws, seed)
    kind = "posterior" if rebuilt.model.spec.inference.samples else "plug-in"
    return Predictive.of(kind, rebuilt.model, rebuilt.draws(n_draws, rng), n_draws, rng)


def from_prior(spec: Spec, data: Observation, n_draws: int, seed: int) -> Predictive:
    """Optional priors have the weak defaults that a sampler gives them."""
    rng = generator_for(n_draws, seed)
    model = build_model(spec if spec.inference.samples else spec.replacing(inference=Gibbs()), data)

    def draw() -> Params:
        params = model.draw_prior(rng)
        if flat := [name for name in model.variables if name not in params]:
            raise SpecError(
                f"A prior predictive needs a proper prior on every variable, but model '{spec.name}' has "
                f"none on {', '.join(flat)}."
            )
        return params

    return Predictive.of("prior", model, (draw() for _ in range(n_draws)), n_draws, rng)
