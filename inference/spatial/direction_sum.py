"""Each source's covariance is a weighted sum of those of a grid of directions."""

from dataclasses import replace

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, Params, trace
from sepzoo.inference.core.evidence import CovarianceBelief, Moments, Scatter
from sepzoo.inference.core.problem import Guess, Observation
from sepzoo.inference.core.variable import Rates
from sepzoo.inference.kernels.direction_draws import draw_kernels, draw_weights
from sepzoo.inference.kernels.hermitian import invert
from sepzoo.inference.sources._factor_beliefs import Factor, infer_factor
from sepzoo.inference.spatial import SPATIAL, Gradient
from sepzoo.inference.spatial._direction_grid import (
    PEAK_REACH_DEG,
    DirectionGrid,
    azimuth_gaps,
    combine,
    overlaps,
)
from sepzoo.inference.spatial._jumps import jump
from sepzoo.inference.spatial._matrix_gig import Likelihood, draw_by_matrix_gig
from sepzoo.inference.spatial._wishart_beliefs import Wisharts, best_dof
from sepzoo.inference.spatial.full_rank import majorise_covariance
from sepzoo.specs.blocks.spatial import direction_sum as schema

_FIRST_SPREAD = 0.05  # at the start, the weight of all directions but a source's own


def scatter_gradient(covariance: Array, scatter: Scatter) -> tuple[Array, Array]:
    """The positive and the negative part of the derivative of minus the scatter's cost."""
    inverse = invert(covariance)[0]
    return inverse @ scatter.matrix @ inverse, scatter.count[..., None, None] * inverse


class _Seen:
    """The likelihood of directly observed sources."""

    def __init__(self, scatter: Scatter) -> None:
        self.scatter, self.count = scatter, scatter.count

    def log_terms(self, covariance: Array) -> Array:
        inverse, log_det = invert(covariance)
        return -(trace(self.scatter.matrix @ inverse) + self.count * log_det).sum(axis=0)

    def gradient(self, covariance: Array) -> tuple[Array, Array]:
        return scatter_gradient(covariance, self.scatter)


@SPATIAL.register("direction-sum")
class DirectionSum(DirectionGrid):
    r"""Each source's covariance is a weighted sum of those of a grid of directions.

    $$
    R_{jf} = \sum_d r_{jd} \, G_{df}
    $$

    If `fixed`:

    $$
    G_{df} = g_f(d) \, g_f(d)^H + \ell I
    $$

    Otherwise:

    $$
    \mathbb{E}[G_{df}] = g_f(d) \, g_f(d)^H + \ell I
    $$

    With a prior `azimuth`, each weight is multiplied by its direction's probability under that prior, over
    that of a uniform one. If the weights' own prior is flat, that shapes only the start.

    - $r_{jd}$: `direction_weight` (source, direction)
    - $G_{df}$: `covariance` (direction, frequency, channel, channel2)
    - $\ell$: `covariance.loading`

    Reference: Nikunen and Virtanen 2014; Itakura et al. 2018, section IV-A.
    """

    options: schema.DirectionSum
    has_bound = True

    def __init__(self, options: schema.DirectionSum, data: Observation) -> None:
        super().__init__(options, data)
        self.declare_positive("direction_weight", "source", "direction")
        odds = np.exp(self.log_azimuth_prior) * len(self.grid)
        self.tilt = np.maximum(odds, schema.LEAST_TILT) if options.azimuth else np.ones_like(odds)

    def weights(self, params: Params) -> Array:
        return params["direction_weight"] * self.tilt

    def initial(self, guess: Guess, rng: np.random.Generator) -> Params:
        index, params = self.locate(guess, rng)
        count = self.sizes["direction"]
        return params | {
            "direction_weight": np.eye(count)[index] / np.maximum(self.tilt, 1) + _FIRST_SPREAD / count
        }

    def relocated(self, params: Params) -> Params:
        """By SRP-PHAT of each source's covariance, which unequal gains of the microphones do not mislead."""
        if not self.learns_kernels or self.holds("direction_weight"):
            return {}
        covariance, weights = self.covariance(params), self.weights(params)
        olds = weights.argmax(axis=1)
        news = overlaps(covariance / (np.abs(covariance) + TINY), self.prior_mean).argmax(axis=1)
        is_far = np.diag(azimuth_gaps(self.grid.azimuth_deg[olds], self.grid[news])) > PEAK_REACH_DEG
        news, kernels = np.where(is_far, news, olds), params["covariance"].copy()
        if not is_far.any() or len(set(news)) < len(news):
            return {}
        kernels[olds] = self.prior_mean[olds]
        kernels[news] = params["covariance"][olds]
        for row, old, new in zip(weights, olds, news):
            row[[old, new]] = row[[new, old]]
        return {"direction_weight": weights / self.tilt, "covariance": kernels}

    def update(self, params: Params, moments: Moments) -> Params:
        return self._majorise(params, *moments.weighted(moments.variance))

    def fit(self, params: Params, scatter: Scatter) -> Params:
        return self._majorise(params, *scatter_gradient(self.covariance(params), scatter))

    def _majorise(self, params: Params, observed: Array, expected: Array) -> Params:
        weights = self.prior_bound("direction_weight", params).mode(*self._bound(params, observed, expected))
        kernels = self.improved_kernels(params, weights * self.tilt, observed, expected)
        return {"direction_weight": weights} | kernels

    def _bound(self, params: Params, observed: Array, expected: Array) -> tuple[Array, Array]:
        """The power and the slope of the bound on each weight's cost."""
        kernels = self.kernels(params)
        pull, push = (np.maximum(overlaps(part, kernels), 0) * self.tilt for part in (observed, expected))
        return params["direction_weight"] ** 2 * pull, push

    def _harmonic_weights(self, params: Params) -> Array:
        return params.get("harmonic_direction_weight", params["direction_weight"])

    def belief_in(self, params: Params) -> CovarianceBelief:
        """By Jensen's inequality, as for NMF: R^-1 is taken at the harmonic means, log det R at the means."""
        harmonic = combine(self._harmonic_weights(params) * self.tilt, self.kernel_means(params)[1])
        return CovarianceBelief(
            {}, harmonic, invert(self.covariance(params))[1], 0.0, has_exact_moments=False
        )

    def infer(self, params: Params, scatter: Scatter) -> CovarianceBelief:
        """Each weight's posterior is a GIG. Each G has the best inverse Wishart, in place of a matrix GIG."""
        (mean, harmonic), old = self.kernel_means(params), self._harmonic_weights(params)
        inverse = invert(self.belief_in(params).harmonic)[0]
        observed = inverse @ scatter.matrix @ inverse
        expected = scatter.count[..., None, None] * invert(self.covariance(params))[0]
        tau = old**2 * self.tilt * np.maximum(overlaps(observed, harmonic), 0)
        rho = self.tilt * np.maximum(overlaps(expected, mean), 0)
        prior = self.variables["direction_weight"].prior_given(params)
        if self.holds("direction_weight"):
            weight, learned = Factor(old, old, prior.log_density(old)), Params()
        else:
            weight, learned = infer_factor("direction_weight", params, prior, tau, rho)
        if self.learns_kernels:
            pull = combine((self.tilt * old**2 / (weight.harmonic + TINY)).T, observed)
            kernels = self._inferred_kernels(harmonic, pull, combine((self.tilt * weight.mean).T, expected))
            learned |= kernels.params
        return replace(
            self.belief_in(params | learned),
            params=learned,
            log_prior=weight.log_prior + self.kernel_log_prior(params | learned),
            entries={"direction_weight": weight.entries} if weight.entries else {},
            factors={"direction_weight": weight.gig} if weight.gig else {},
        )

    def _inferred_kernels(self, harmonic: Array, pull: Array, push: Array) -> Wisharts:
        """A step for the cost tr(H pull H G^-1) + tr(push G), where H is the present `harmonic` mean.

        In the harmonic mean, the entropy takes M from the power of the prior's determinant.
        """
        size, dof = self.sizes["channel"], best_dof(harmonic, push, self.prior.dof)
        push = push * (dof / (dof - size))[..., None, None]
        prior = replace(self.prior, dof=self.prior.dof - size)
        return Wisharts.of_harmonic(majorise_covariance(harmonic, pull, push, prior), dof)

    def _draw_weights(
        self, params: Params, scatter: Scatter, rng: np.random.Generator
    ) -> tuple[Params, Rates]:
        kernels, old = self.kernels(params), self.weights(params)
        target = self.covariance(params), scatter.matrix, scatter.count
        prior = self.prior_augmented("direction_weight", params, rng)
        weights = draw_weights(target, kernels, old, prior.scaled(self.tilt).table(), rng)
        return {"direction_weight": weights / self.tilt}, {"direction_weight": float(np.mean(weights != old))}

    def draw(self, params: Params, scatter: Scatter, rng: np.random.Generator) -> tuple[Params, Rates]:
        drawn, rates = self._draw_weights(params, scatter, rng)
        if not self.options.fixed:
            kernels, weights = self.kernels(params), self.weights(drawn)
            target = self.covariance(params | drawn), scatter.matrix, scatter.count
            assert self.prior.scale is not None
            wishart = self.prior.dof, self.prior.scale
            drawn["covariance"], rates["covariance"] = draw_kernels(target, kernels, weights, wishart, rng)
            if not (self.holds("covariance") or self.holds("direction_weight")):
                drawn |= self._jumped(params | drawn, scatter, rng)
        return drawn, rates

    def _jumped(self, params: Params, scatter: Scatter, rng: np.random.Generator) -> Params:
        prior, seen = self.variables["direction_weight"].prior_given(params), _Seen(scatter)

        def log_rest(weights: Array, kernels: Array) -> float:
            return prior.log_density(weights / self.tilt) + seen.log_terms(combine(weights, kernels)).sum()

        weights, kernels = self.weights(params), params["covariance"]
        for source in range(len(weights)):
            weights, kernels = jump(
                weights, kernels, source, scatter.matrix[source], self.prior, log_rest, rng
            )
        return {"direction_weight": weights / self.tilt, "covariance": kernels}

    def draw_by_matrix_gig(
        self, params: Params, scatter: Scatter, mixture: Likelihood, rng: np.random.Generator
    ) -> tuple[Params, Rates]:
        """The scatter stands in for the recording, which each direction would otherwise have to read."""
        drawn, rates = self._draw_weights(params, scatter, rng)
        drawn["covariance"], rates["covariance"] = draw_by_matrix_gig(
            params["covariance"], self.weights(drawn), self.prior, _Seen(scatter), rng
        )
        return drawn, rates

    def draw_from_bound(self, params: Params, gradient: Gradient, rng: np.random.Generator) -> Params:
        bound = self._bound(params, *gradient(params))
        prior = self.prior_augmented("direction_weight", params, rng)
        params = params | {"direction_weight": prior.draw_given(*bound, 0.0, rng)}
        if self.options.fixed:
            return params
        observed, expected = (combine(self.weights(params).T, part) for part in gradient(params))
        return params | {
            "covariance": self.prior.draw_from_bound(params["covariance"], observed, expected, rng)
        }
