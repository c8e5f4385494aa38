"""Blind starts."""

from typing import Literal

from sepzoo.specs.base import Count, Positive, Start


class Random(Start):
    """Random parameters: no guess at all."""

    kind: Literal["random"] = "random"


class Activity(Start):
    """Cluster each frequency's directions alone, then align the clusters by their activity over time."""

    kind: Literal["activity"] = "activity"
    iterations: Count = 20
    """Clustering steps before the alignment."""
    refinements: Count = 5
    """Clustering steps after it, with proportions per frame."""


class Delays(Start):
    """Find each source's delays between the microphones from onsets, and cluster around them."""

    kind: Literal["delays"] = "delays"
    window_ms: Positive = 32
    """Length of the frames in which onsets are sought."""
    n_proposals: Count = 300
    """Frames that each propose a vector of delays."""
    max_delay_ms: Positive = 8
    """The largest delay between two microphones."""
    refinements: Count = 5
    """Clustering steps from the steering vectors."""
