"""Starts: quick guesses at the separation. Each is a function of (options, observation, generator)."""

from sepzoo.inference.registry import Registry

STARTS = Registry(__name__)
