"""The speed of the samplers, and of `gig` against SciPy when the parameters differ for every draw."""

import time
from collections.abc import Callable

import numpy as np
from scipy.stats import geninvgauss

from sepzoo import samplers

N_DRAWS = 200_000
N_SCIPY_DRAWS = 500
N_MATRICES = 257 * 72


def _seconds(function: Callable[[], object]) -> float:
    """The least processor time of four calls, of which the first may compile."""
    times = []
    for _ in range(4):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def measure() -> dict[str, float]:
    """Orders are uniform on [-5, 5], and rho and tau log-uniform on [0.01, 100]."""
    rng = np.random.default_rng(0)
    order = rng.uniform(-5, 5, N_DRAWS)
    rho, tau = 10 ** rng.uniform(-2, 2, (2, N_DRAWS))
    few = slice(N_SCIPY_DRAWS)
    arguments = order[few], 2 * np.sqrt(rho * tau)[few], 0, np.sqrt(tau / rho)[few]
    draws = samplers.gig(order, rho, tau, rng=rng)
    ours = _seconds(lambda: samplers.gig(order, rho, tau, rng=rng)) / N_DRAWS
    theirs = _seconds(lambda: geninvgauss.rvs(*arguments, random_state=rng)) / N_SCIPY_DRAWS
    density = _seconds(lambda: samplers.gig_log_density(draws, order, rho, tau)) / N_DRAWS
    first, second, current = samplers.complex_wishart(6, np.eye(4), rng=rng, size=(3, N_MATRICES))
    wishart = _seconds(lambda: samplers.complex_inverse_wishart(5, first, rng=rng))
    sweep = _seconds(lambda: samplers.complex_mgig(-5, first, second, current=current, rng=rng))
    return {
        "gig, ns a draw": ours * 1e9,
        "SciPy geninvgauss, ns a draw": theirs * 1e9,
        "gig, times faster than SciPy": theirs / ours,
        "gig log density, ns a point": density * 1e9,
        "inverse Wishart, 4 channels, microseconds a draw": wishart / N_MATRICES * 1e6,
        "MGIG block Gibbs, 4 channels, microseconds a move": sweep / N_MATRICES * 1e6,
    }


if __name__ == "__main__":
    for label, figure in measure().items():
        print(f"{label}: {figure:.1f}")
