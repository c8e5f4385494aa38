"""Starts: quick guesses at the separation. Each is a function of (options, observation, generator)."""

from collections.abc import Callable
from typing import Any

from sepzoo.inference.problem import Problem
from sepzoo.inference.registry import Registry
from sepzoo.specs.base import Start

STARTS = Registry(__name__)
SUITS: dict[str, Callable[[Any, Problem], bool]] = {}
"""For the kinds that suit only some recordings, a quick test."""


def suits(start: Start, problem: Problem) -> bool:
    """Whether a start is worth a trial beside others."""
    STARTS.get(start.kind)
    return start.kind not in SUITS or SUITS[start.kind](start, problem)
