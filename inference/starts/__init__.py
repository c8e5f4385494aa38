"""Starts: quick guesses at the separation. Each is a function of (options, observation, generator)."""

from collections.abc import Callable

from sepzoo.inference.problem import Problem
from sepzoo.inference.registry import Registry

STARTS = Registry(__name__)
SUITS: dict[str, Callable[[Problem], bool]] = {}
"""For the kinds that suit only some recordings, a quick test."""


def suits(kind: str, problem: Problem) -> bool:
    """Whether a start is worth a trial beside others."""
    STARTS.get(kind)
    return kind not in SUITS or SUITS[kind](problem)
