"""Graphs of spatial blocks.

A builder maps (scope, options) to the covariance (source, frequency, channel, channel, 2).
"""

from sepzoo.inference.registry import Registry

SPATIAL_GRAPHS = Registry(__name__)
