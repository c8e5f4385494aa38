"""Distributions that PyMC lacks. A complex value is a real tensor with a last axis (real, imaginary).

The densities are written apart from those in `sepzoo.samplers`, which supplies only the random draws.
"""

from sepzoo.graphs.distributions import algebra
from sepzoo.graphs.distributions.complex_normal import ComplexNormal
from sepzoo.graphs.distributions.complex_normal_mixture import ComplexNormalMixture
from sepzoo.graphs.distributions.complex_wishart import ComplexInverseWishart, ComplexWishart
from sepzoo.graphs.distributions.flat_hermitian import FlatHermitian
from sepzoo.graphs.distributions.flat_simplex import FlatSimplex
from sepzoo.graphs.distributions.gig import GIG
from sepzoo.graphs.distributions.positive_definite import CholeskyTransform
from sepzoo.graphs.distributions.wrapped_normal import WrappedNormal

__all__ = [
    "GIG",
    "CholeskyTransform",
    "ComplexInverseWishart",
    "ComplexNormal",
    "ComplexNormalMixture",
    "ComplexWishart",
    "FlatHermitian",
    "FlatSimplex",
    "WrappedNormal",
    "algebra",
]
