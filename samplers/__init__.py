"""Random variates with their log densities: compiled, broadcasting, driven by a `numpy.random.Generator`.

Invalid parameters raise ValueError. `draw_gig` and `score_gig` are scalar, for use inside other kernels.
"""

from sepzoo.samplers.discrete import categorical, categorical_log_density
from sepzoo.samplers.inverse_gaussian import draw_gig, gig
from sepzoo.samplers.inverse_gaussian_density import gig_log_density, score_gig
from sepzoo.samplers.matrix_gig import complex_mgig, complex_mgig_log_density, complex_mgig_metropolis
from sepzoo.samplers.normal import complex_normal, complex_normal_log_density, standard_complex_normal
from sepzoo.samplers.wishart import (
    complex_inverse_wishart,
    complex_inverse_wishart_log_density,
    complex_wishart,
    complex_wishart_log_density,
)

__all__ = [
    "categorical",
    "categorical_log_density",
    "complex_inverse_wishart",
    "complex_inverse_wishart_log_density",
    "complex_mgig",
    "complex_mgig_log_density",
    "complex_mgig_metropolis",
    "complex_normal",
    "complex_normal_log_density",
    "complex_wishart",
    "complex_wishart_log_density",
    "draw_gig",
    "gig",
    "gig_log_density",
    "score_gig",
    "standard_complex_normal",
]
