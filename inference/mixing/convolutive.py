"""Exact convolution in the time domain: x = G s + white noise, with s the sources' MDCT coefficients."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sepzoo.inference.arrays import TINY, Array, Params
from sepzoo.inference.convolution.operator import Operator
from sepzoo.inference.convolution.solver import Descent, energies
from sepzoo.inference.convolution.windows import OwnWindows
from sepzoo.inference.mixing import MODELS, Model
from sepzoo.inference.priors import Variable
from sepzoo.inference.problem import Guess, Observation
from sepzoo.inference.sources import Evidence, build_source
from sepzoo.inference.transforms.mdct import Mdct
from sepzoo.specs.spec import Spec

_LEAST_GAIN = 1e-3  # of a filter's mean gain: where it passes less, the first guess does not boost the source
_DOUBT = 1e-2  # of a frequency's mean power: added to a guess's, so that no variance starts at zero


class Filtered(Model):
    """The likelihood of the coefficients `mdct`. The statistics that `assess` leaves are x - G s."""

    has_residual = True

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        options: Any = spec.transform
        self.transform = Mdct(options, data.problem)
        self.operator = Operator(self.transform)
        self.recording, self.n_samples = self.operator.blocks(data.problem.samples), len(data.problem.samples)
        self.variables["mdct"] = Variable(("source", "frequency", "frame"), "real")
        self.noise_prior = self.declare_positive("noise_variance", "channel")

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        """The guess's dry sources, or silence. What they leave unexplained is noise."""
        mdct = np.zeros(self.shape("mdct")) if guess.dry is None else self.operator.coefficients(guess.dry)
        return {"mdct": mdct, "noise_variance": energies(self.misfit(mdct)) / self.n_samples + TINY}

    def weights(self, params: Params) -> Array:
        """The noise's precision in each channel."""
        return 1 / (params["noise_variance"] + self.options.floor)

    def misfit(self, mdct: Array) -> Array:
        return self.recording - self.operator.apply(mdct)

    def log_likelihood(self, params: Params, misfit: Array) -> float:
        weights = self.weights(params)
        return float(self.n_samples * np.log(weights / (2 * np.pi)).sum() - weights @ energies(misfit)) / 2

    def assess(self, params: Params) -> tuple[float, Array]:
        misfit = self.misfit(params["mdct"])
        return self.log_likelihood(params, misfit), misfit

    def noise_evidence(self, errors: Array) -> Evidence:
        """What each channel's sum of squared errors says of its noise variance."""
        return Evidence(errors / 2, count=self.n_samples / 2, floor=self.options.floor)

    def cooled(self, params: Params, errors: Array, most_db: float) -> Params:
        """`params` with the noise variances moved towards their best, but down by no more than `most_db`."""
        current = params["noise_variance"]
        best = self.noise_evidence(errors).best(current, self.noise_prior)
        return params | {"noise_variance": np.maximum(best, current * 10 ** (-most_db / 10))}

    def images(self, params: Params) -> Callable[[int], Array]:
        return lambda j: self.transform.analyse(self.operator.image(params["mdct"], j))

    def dry(self, params: Params) -> Array:
        """The samples whose whole response lies in the recording."""
        return self.operator.sources(params["mdct"])[:, : self.n_samples - self.transform.taps + 1]


class Convolutive(Filtered):
    """Gaussian coefficients, whose variances come from a source block."""

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        hops = self.transform.hops
        self.source = (
            OwnWindows(spec.source, data, hops) if len({*hops}) > 1 else build_source(spec.source, data)
        )
        self.adopt(self.source)

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        """Without dry sources, the variances start from a share of each matched filter's output."""
        params, ones = super().initial(guess, rng), np.ones(self.sizes["channel"])
        if guess.dry is None:
            matched = self.operator.adjoint(self.recording, ones) / (
                self.operator.diagonal(ones) + _LEAST_GAIN
            )
            power = matched**2 / self.data.n_sources
        else:
            power = params["mdct"] ** 2
        power += _DOUBT * self.transform.over_frames(
            [grid.mean(axis=1) for grid in self.transform.grids(power)]
        )
        return params | self.source.initial(power + TINY, rng)

    def log_hyperprior(self, params: Params) -> float:
        """The log prior of everything but the coefficients."""
        return super().log_prior(params)

    def log_prior(self, params: Params) -> float:
        variance = self.source.variance(params)
        cost = np.sum(params["mdct"] ** 2 / variance + np.log(2 * np.pi * variance))
        return self.log_hyperprior(params) - float(cost) / 2

    def draw_prior(self, rng: np.random.Generator) -> Params:
        params = super().draw_prior(rng)
        if self.source.variables.keys() <= params.keys():
            params["mdct"] = rng.normal(0, np.sqrt(self.source.variance(params)))
        return params

    def improve(self, params: Params, statistics: Array, steps: int = 1) -> Params:
        """Conjugate-gradient steps on the coefficients alone. The misfit `statistics` follows, in place."""
        precision = 1 / self.source.variance(params)
        descent = Descent(self.operator, self.weights(params), precision, params["mdct"].copy(), statistics)
        for _ in range(steps):
            descent.measure()
            descent.move()
        return params | {"mdct": descent.offset}


class Lasso(Filtered):
    """Laplace coefficients."""

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.rate: float = spec.source.rate  # type: ignore[attr-defined]

    def log_prior(self, params: Params) -> float:
        penalty = self.rate * np.abs(params["mdct"]).sum() - params["mdct"].size * np.log(self.rate / 2)
        return super().log_prior(params) - float(penalty)

    def improve(self, params: Params, statistics: Array) -> Params:
        """A gradient step on the coefficients alone, and soft thresholding."""
        weights = self.weights(params)
        step = 1 / (weights.max() * self.operator.squared_norm + TINY)
        moved = self.operator.adjoint(statistics, step * weights)
        moved += params["mdct"]
        moved -= moved.clip(-step * self.rate, step * self.rate)
        return params | {"mdct": moved}


@MODELS.register("convolutive")
def build_convolutive(spec: Spec, data: Observation) -> Filtered:
    return (Lasso if spec.source.kind == "laplace" else Convolutive)(spec, data)
