"""Covariances that turn with delays that follow a random walk."""

import numpy as np

from sepzoo.inference.core.arrays import Array
from sepzoo.inference.core.problem import Observation
from sepzoo.inference.geometry.paths import Paths
from sepzoo.inference.mixing import MODELS
from sepzoo.inference.mixing._moving import MovingAdditive, MovingTransition
from sepzoo.inference.mixing._transition import TRANSITIONS
from sepzoo.inference.spatial import SPATIAL
from sepzoo.inference.spatial._walk import Walk
from sepzoo.specs.blocks.spatial import moving as schema

MODELS.register("moving")(MovingAdditive)
TRANSITIONS.register("moving")(MovingTransition)


@SPATIAL.register("moving")
class Moving(Walk):
    r"""Each source has a free covariance per frequency, which turns as its delays follow a random walk.

    $$
    R_{jft} = D_{jft} \, R_{jf} \, D_{jft}^H, \quad D_{jft} = \mathrm{diag}(e^{-i \omega_f \tau_j(t)})
    \tau_{j,s+1} - \tau_{js} \sim t_\nu(0, \kappa_j \, \Delta \, I)
    $$

    The delays $\tau_j(t)$ are zero at the first microphone, and run straight from one point of the path to
    the next. The first point is normal about zero, with a standard deviation of 5 ms. If `rate` is stated,
    $\kappa_j$ is its square. An inverse Wishart prior on $R_{jf}$ has the mean $1 1^T$ plus its `loading`, by
    default 0.3, times $I$.

    - $R_{jf}$: `covariance` (source, frequency, channel, channel2)
    - $\tau_{js}$: `path_ms` (source, step, pair)
    - $\kappa_j$: `diffusion` (source)
    - $\Delta$: `step_ms`
    - $\nu$: `dof`

    Reference: none; the model is sepzoo's own.
    """

    least_diffusion, longest_change = 1e-3, 3e-3

    def __init__(self, options: schema.Moving, data: Observation) -> None:
        super().__init__(options, data, "path_ms", "pair")

    def delays(self, places: Array) -> tuple[Array, Array]:
        jacobian = np.eye(self.sizes["channel"])[:, 1:] / 1000
        return places @ jacobian.T, np.broadcast_to(jacobian, (*places.shape[:2], *jacobian.shape))

    def places(self, paths: Paths) -> Array:
        return 1000 * (paths.delays[..., 1:] - paths.delays[..., :1])
