"""Graphs of mixings. A builder takes (scope, options), builds the other blocks and observes the data.

It returns the sources' `Images`, or None if it has no model of them.
"""

from sepzoo.inference.registry import Registry

MIXING_GRAPHS = Registry(__name__)
