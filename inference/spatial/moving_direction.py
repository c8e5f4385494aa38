"""Covariances that turn with an azimuth that follows a random walk."""

import numpy as np

from sepzoo.inference.core.arrays import Array
from sepzoo.inference.core.problem import Observation
from sepzoo.inference.geometry.directions import Directions
from sepzoo.inference.geometry.paths import Paths
from sepzoo.inference.mixing import MODELS
from sepzoo.inference.mixing._moving import MovingAdditive, MovingTransition
from sepzoo.inference.mixing._transition import TRANSITIONS
from sepzoo.inference.spatial import SPATIAL
from sepzoo.inference.spatial._walk import Walk
from sepzoo.specs.blocks.spatial import moving_direction as schema
from sepzoo.specs.errors import InputError

MODELS.register("moving-direction")(MovingAdditive)
TRANSITIONS.register("moving-direction")(MovingTransition)


@SPATIAL.register("moving-direction")
class MovingDirection(Walk):
    r"""Each source has a free covariance per frequency, which turns as its azimuth follows a random walk.

    $$
    R_{jft} = D_{jft} \, R_{jf} \, D_{jft}^H, \quad D_{jft} = \mathrm{diag}(g_f(\theta_j(t)))
    \theta_{j,s+1} - \theta_{js} \sim t_\nu(0, \kappa_j \, \Delta)
    $$

    The azimuth $\theta_j(t)$ runs straight from one point of the path to the next, and the first point is
    normal about 180 degrees, with as large a standard deviation. All else is as in `moving`.

    - $g_f$: the steering vector of a plane wave at `elevation_deg`
    - $R_{jf}$: `covariance` (source, frequency, channel, channel2)
    - $\theta_{js}$: `path_deg` (source, step)
    - $\kappa_j$: `diffusion` (source)
    - $\Delta$: `step_ms`
    - $\nu$: `dof`

    Reference: none; the model is sepzoo's own.
    """

    options: schema.MovingDirection
    least_diffusion, longest_change = 25.0, 1.0

    def __init__(self, options: schema.MovingDirection, data: Observation) -> None:
        super().__init__(options, data, "path_deg")
        self.geometry = data.problem.array
        if self.geometry.measured_directions is not None:
            raise InputError(
                f"Spatial '{options.kind}' needs microphone positions, not measured responses. Use 'moving'."
            )
        axes = Directions(np.array([0.0, 90.0, 180.0]), np.full(3, options.elevation_deg))
        east, north, west = self.geometry.delays(axes)
        self.upright = (east + west) / 2
        self.axes = np.array([east, north]) - self.upright

    def delays(self, places: Array) -> tuple[Array, Array]:
        cosine, sine = np.cos(np.radians(places)), np.sin(np.radians(places))
        slope = np.radians(cosine * self.axes[1] - sine * self.axes[0])
        return cosine * self.axes[0] + sine * self.axes[1] + self.upright, slope[..., None]

    def places(self, paths: Paths) -> Array:
        return np.unwrap(paths.azimuths_deg(self.geometry), period=360)[..., None]
