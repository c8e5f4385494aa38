"""What the moving spatial blocks share: a path of a few numbers per source, which gives its delays."""

from abc import abstractmethod
from collections.abc import Callable
from math import ceil, lgamma
from typing import Any

import numpy as np
from scipy.linalg import solveh_banded

from sepzoo.inference.core.arrays import Array, Params, loaded, unit_trace
from sepzoo.inference.core.evidence import Scatter
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.core.variable import Rates, Variable
from sepzoo.inference.geometry.paths import Paths
from sepzoo.inference.kernels.moments import scatter
from sepzoo.inference.kernels.moving import phasors_of
from sepzoo.inference.priors.inverse_wishart import WishartPrior
from sepzoo.inference.spatial._curves import guessed_delays_ms
from sepzoo.inference.spatial.full_rank import FreeCovariance
from sepzoo.specs.blocks.spatial import _walk as schema

_HALVINGS = 6
_LEAST_GAIN = 1e-11  # nats per coefficient, below which a step is lost in rounding
_FINEST = 0.03  # of a typical step of the walk: the least scale of a proposal
_RIDGE = 1e-9


class Walk(FreeCovariance):
    """`covariance` is as it would be with no delays. The variable `name` holds the paths.

    A path is handled as (source, step, coordinate), and `dims` names its last axis if the variable has one.
    """

    options: schema.Walk
    least_diffusion: float
    """Where the diffusion of a source that stands still begins."""
    longest_change: float
    """Of a point in one iteration. With more, a silent source would run off to another's reverberation."""

    def __init__(self, options: schema.Walk, data: Observation, name: str, *dims: str) -> None:
        size = data.sizes["channel"]
        self.prior = WishartPrior.read(options.covariance, data.sizes, 1 + options.loading * np.eye(size))
        super().__init__(options, data, self.prior)
        self.name, self.interval = name, options.step_ms / 1000
        places = data.times / self.interval
        self.sizes |= {"step": max(ceil(places[-1] - 1e-9), 1) + 1} | dict.fromkeys(dims, size - 1)
        self.times = self.interval * np.arange(self.sizes["step"])
        self.below = np.minimum(places.astype(int), self.sizes["step"] - 2)
        self.fraction = places - self.below
        self._last: tuple[Array | None, Array] = None, np.empty(0)
        self.omega = 2 * np.pi * data.frequencies
        self.variables[name] = Variable(("source", "step", *dims), "real")
        if options.rate is None:
            self.declare_positive("diffusion", "source")

    @abstractmethod
    def delays(self, places: Array) -> tuple[Array, Array]:
        """The delays (source, time, channel) in seconds, and their derivatives (..., coordinate)."""

    @abstractmethod
    def places(self, paths: Paths) -> Array:
        """The coordinates (source, time, coordinate) that come nearest to `paths`."""

    def prior_near(self, covariance: Array) -> WishartPrior:
        return self.prior

    def path(self, params: Params) -> Array:
        return params[self.name].reshape(self.sizes["source"], self.sizes["step"], -1)

    def with_path(self, path: Array) -> Params:
        return {self.name: path.reshape(self.shape(self.name))}

    def by_frame(self, path: Array) -> Array:
        share = self.fraction[:, None]
        return (1 - share) * path[:, self.below] + share * path[:, self.below + 1]

    def phasors(self, params: Params) -> Array:
        """The diagonal of each source's D, (source, frequency, channel, frame). The last answer is kept."""
        path, phasors = self._last
        if path is not params[self.name]:
            phasors = phasors_of(self.delays(self.by_frame(self.path(params)))[0], self.omega)
            self._last = params[self.name], phasors
        return phasors

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        paths = guess.paths
        if paths is None:
            delays = np.pad(guessed_delays_ms(self.data, guess, rng) / 1000, ((0, 0), (1, 0)))
            paths = Paths(np.zeros(1), delays[:, None])
        params = self.with_path(self.places(Paths(self.times, paths.at(self.times))))
        turns = self.phasors(params)
        if guess.paths is not None and guess.masks is not None:
            sums = [scatter(self.data.x * turn.conj(), mask[None]) for turn, mask in zip(turns, guess.masks)]
            params["covariance"] = loaded(unit_trace(np.concatenate(sums)), 1e-3)
        else:
            first = turns[..., 0]
            params["covariance"] = (
                guess.covariances(self.data, rng) * first.conj()[..., None] * first[:, :, None]
            )
        if self.options.rate is None:
            steps = np.diff(self.path(params), axis=1)
            params["diffusion"] = np.mean(steps**2, axis=(1, 2)) / self.interval + self.least_diffusion
        return params

    def _first_terms(self, path: Array) -> Array:
        """The log density of each source's first point."""
        mean, variance = self.options.first_mean, self.options.first_sigma**2
        return -np.sum((path[:, 0] - mean) ** 2 / variance + np.log(2 * np.pi * variance), axis=1) / 2

    def _step_variance(self, params: Params) -> Array:
        """(source, 1)."""
        rate = self.options.rate
        return self.interval * (params["diffusion"][:, None] if rate is None else np.full((1, 1), rate**2))

    def _step_terms(self, params: Params, path: Array) -> tuple[Array, Array]:
        """Each step's log density (source, step - 1), and its expected weight as a normal step."""
        dof, size, variance = self.options.dof, path.shape[2], self._step_variance(params)
        squares = np.sum(np.diff(path, axis=1) ** 2, axis=2) / variance
        constant = lgamma((dof + size) / 2) - lgamma(dof / 2) - size / 2 * np.log(dof * np.pi * variance)
        return constant - (dof + size) / 2 * np.log1p(squares / dof), (dof + size) / (dof + squares)

    def _log_walk(self, params: Params, path: Array) -> float:
        return float(self._step_terms(params, path)[0].sum() + self._first_terms(path).sum())

    def log_prior(self, params: Params) -> float:
        return super().log_prior(params) + self._log_walk(params, self.path(params))

    def draw_prior(self, rng: np.random.Generator, given: Params | None = None) -> Params:
        params = super().draw_prior(rng, given)
        count, length, size = (*self.shape(self.name), 1)[:3]
        weights = rng.gamma(self.options.dof / 2, 2 / self.options.dof, (count, length - 1))
        steps = np.sqrt(self._step_variance(params) / weights)[..., None] * rng.normal(
            size=(*weights.shape, size)
        )
        first = rng.normal(self.options.first_mean, self.options.first_sigma, (count, 1, size))
        steps = np.concatenate([first, steps], axis=1)
        return params | self.with_path(steps.cumsum(axis=1))

    def improved_path(
        self, params: Params, slope: Array, information: Array, log_likelihood: Callable[[Params], float]
    ) -> Params:
        """A damped step of Fisher scoring for the paths, halved until it gains.

        `slope` (source, frame, channel) and `information` are those of the likelihood in each frame's delays.
        """
        path = self.path(params)
        jacobian = self.delays(self.by_frame(path))[1]
        slope = np.einsum("jtm,jtmp->jtp", slope, jacobian)
        information = jacobian.swapaxes(2, 3) @ information @ jacobian
        gradient, diagonal = np.zeros(path.shape), np.zeros((*path.shape, path.shape[2]))
        beside = np.zeros_like(diagonal[:, 1:])
        for shift, share in enumerate((1 - self.fraction, self.fraction)):
            _add_at(gradient, self.below + shift, slope * share[:, None])
            _add_at(diagonal, self.below + shift, information * share[:, None, None] ** 2)
        _add_at(beside, self.below, information * (share - share**2)[:, None, None])
        stiffness = (self._step_terms(params, path)[1] / self._step_variance(params))[..., None]
        pull, springs = stiffness * np.diff(path, axis=1), stiffness[..., None] * np.eye(path.shape[2])
        for ends, sign in ((np.s_[:, :-1], 1), (np.s_[:, 1:], -1)):
            gradient[ends] += sign * pull
            diagonal[ends] += springs
        precision = self.options.first_sigma**-2
        gradient[:, 0] -= precision * (path[:, 0] - self.options.first_mean)
        diagonal[:, 0] += precision * np.eye(path.shape[2])
        diagonal += np.abs(gradient)[..., None] / self.longest_change * np.eye(path.shape[2])
        change = np.array([_solve_tridiagonal(*parts) for parts in zip(diagonal, beside - springs, gradient)])
        if not np.vdot(change, gradient) > _LEAST_GAIN * self.data.x.size:
            return {}
        height = log_likelihood(params) + self._log_walk(params, path)
        for length in 0.5 ** np.arange(_HALVINGS):
            moved = self.with_path(path + length * change)
            if log_likelihood(params | moved) + self._log_walk(params, self.path(moved)) > height:
                return moved
        return {}

    def _diffusion_cost(self, path: Array, weights: Array) -> tuple[Array, float, float]:
        """The power, slope and count of the diffusion, given each step's weight."""
        steps = np.diff(path, axis=1)
        return np.einsum("js,jsp->j", weights, steps**2) / (2 * self.interval), 0.0, steps[0].size / 2

    def improved_diffusion(self, params: Params) -> Params:
        if self.options.rate is not None:
            return {}
        path = self.path(params)
        cost = self._diffusion_cost(path, self._step_terms(params, path)[1])
        return {"diffusion": self.prior_bound("diffusion", params).mode(*cost)}

    def draw(self, params: Params, scatter: Scatter, rng: np.random.Generator) -> tuple[Params, Rates]:
        """The covariances given images whose delays are taken out, and the diffusion given the paths."""
        drawn = {"covariance": self.prior.draw_given(scatter, rng)}
        if self.options.rate is None:
            path = self.path(params)
            shape = (self.options.dof + path.shape[2]) / 2
            cost = self._diffusion_cost(path, rng.gamma(shape, self._step_terms(params, path)[1] / shape))
            drawn["diffusion"] = self.prior_augmented("diffusion", params, rng).draw_given(*cost, rng)
        return drawn, {}

    def draw_path(
        self, params: Params, log_likelihoods: Callable[[Params], Array], rng: np.random.Generator
    ) -> tuple[Params, Rates]:
        """Metropolis moves, given each frame's `log_likelihoods`.

        Every other point of one source moves at once, since no frame and no step depends on two of them. Then
        that source's whole path is shifted.
        """
        path, frames, accepted = self.path(params), log_likelihoods(params), []
        points = np.arange(path.shape[1])
        typical = np.sqrt(np.broadcast_to(self._step_variance(params), (len(path), 1)))
        for j in range(len(path)):
            for owners in ((points + 1) // 2 * 2, points // 2 * 2 + 1, 0 * points):
                # `owners` gives the point whose move bears on each interval, and on the step across it.
                is_shift = not owners.any()
                widest = self.options.first_sigma if is_shift else 2 * typical[j]
                scales = widest * (_FINEST * typical[j] / widest) ** rng.random((len(points), 1))
                change = scales * rng.normal(size=path.shape[1:])
                moved = path.copy()
                moved[j] += change[0] if is_shift else change * (owners == points)[:, None]
                trial = log_likelihoods(params | self.with_path(moved))
                steps = self._step_terms(params, moved)[0][j] - self._step_terms(params, path)[0][j]
                gains = np.bincount(owners[self.below], trial - frames, len(points) + 1)
                gains += np.bincount(owners[:-1], steps, len(gains))
                gains[0] += self._first_terms(moved)[j] - self._first_terms(path)[j]
                accepts = gains > -rng.standard_exponential(len(gains))
                path = np.where(accepts[owners][:, None], moved, path)
                frames = np.where(accepts[owners[self.below]], trial, frames)
                accepted.append(accepts[owners].mean())
        return self.with_path(path), {self.name: float(np.mean(accepted))}

    def describe(self, params: Params) -> list[dict[str, Any]]:
        times = np.minimum(self.times, self.data.times[-1])
        paths = Paths(self.times, self.delays(self.path(params))[0])
        return Paths(times, paths.at(times)).described(self.data.problem.geometry)


def _add_at(sums: Array, steps: Array, values: Array) -> None:
    """Add each frame's `values` (source, frame, ...) to its step of `sums`."""
    np.add.at(sums.swapaxes(0, 1), steps, values.swapaxes(0, 1))


def _solve_tridiagonal(diagonal: Array, beside: Array, right: Array) -> Array:
    """Solve for (step, size), given symmetric blocks on the diagonal and `beside` it."""
    length, size = right.shape
    columns = np.concatenate([diagonal, np.pad(beside, ((0, 1), (0, 0), (0, 0))), 0 * diagonal], axis=1)
    rows = np.arange(2 * size)[:, None] + np.arange(size)
    bands = columns[:, rows, np.arange(size)].swapaxes(0, 1).reshape(2 * size, length * size)
    bands[0] += _RIDGE * bands[0].mean()
    return solveh_banded(bands, right.ravel(), lower=True).reshape(length, size)
