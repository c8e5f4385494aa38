"""Blind starts."""

from typing import Annotated, Literal

from pydantic import Field

from sepzoo.specs.base import Count, Positive, Start

Window = Annotated[Positive, Field(le=2000)]


class Random(Start):
    """Random parameters: no guess at all."""

    kind: Literal["random"] = "random"


class Activity(Start):
    """Cluster each frequency's directions alone, then align the clusters by their activity over time."""

    kind: Literal["activity"] = "activity"
    window_ms: Window = 64
    """Length of the frames that are clustered."""
    first: Literal["random", "delays"] = "random"
    """Where each frequency's clustering begins."""
    iterations: Count = 10
    """Clustering steps before the alignment."""
    refinements: Count = 4
    """Clustering steps after it, on the model's own frames."""


class Delays(Start):
    """Find each source's delays between the microphones from onsets, and cluster around them."""

    kind: Literal["delays"] = "delays"
    window_ms: Window = 64
    """Length of the frames in which onsets are sought."""
    n_proposals: Count = 200
    """Frames that each propose a vector of delays."""
    max_delay_ms: Positive = 8
    """The largest delay between two microphones."""
    adapt: Literal["steering", "covariance"] = "steering"
    """What is learned around the delays. Among several starts, `covariance` is tried only on held tones."""
    refinements: Count = 6
    """Clustering steps."""
    loading: Annotated[Positive, Field(le=1)] = 1e-6
    """Added to the clusters' covariances, as a share of their mean eigenvalue. Dry rooms gain from more."""


class SelfLocalize(Start):
    """Learn the array's shape from the reverberation, find the sources around it, and cluster around them.

    Among several starts, it is tried only if it finds a place that `delays` misses.
    """

    kind: Literal["self-localize"] = "self-localize"
    adapt: Literal["steering", "covariance"] = "steering"
    """What is learned around the delays. `steering` suits dry rooms, and `covariance` sustained tones."""
    refinements: Count = 6
    """Clustering steps."""


class Levels(Start):
    """Find each source's level in each channel, for panned mixes and coincident microphones.

    Among several starts, it is tried only on a recording that looks like one.
    """

    kind: Literal["levels"] = "levels"
    refinements: Count = 2
    """Clustering steps."""
