"""Graphs of source blocks. A builder maps (scope, options) to the variance (source, frequency, frame)."""

from sepzoo.inference.registry import Registry

SOURCE_GRAPHS = Registry(__name__)
