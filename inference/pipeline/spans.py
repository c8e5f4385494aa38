"""Spans of time in a source's description, moved from the model's timeline to the recording's."""

from typing import Any

import numpy as np

from sepzoo.inference.core.arrays import Array


def spans_within(spans: list[list[float]], origin: float, first: float, last: float) -> list[list[float]]:
    """The parts of `spans`, which count from `origin`, that lie between `first` and `last`."""
    moved = np.clip(origin + np.reshape(spans, (-1, 2)), first, last).round(3)
    return moved[moved[:, 0] < moved[:, 1]].tolist()


def on_timeline(source: dict[str, Any], omitted_s: Array) -> dict[str, Any]:
    """`source` with the silences `omitted_s` (gap, 2), which the model never saw, put back in its times."""
    if "path" in source:
        times = np.array(source["path"]["time_s"])
        for first, last in omitted_s:
            times[times > first] += last - first
        source = source | {"path": source["path"] | {"time_s": times.round(3).tolist()}}
    if "active_s" not in source:
        return source
    spans = source["active_s"]
    for first, last in omitted_s.tolist():
        before = [[start, min(end, first)] for start, end in spans if start < first]
        after = [
            [max(start, first) + last - first, end + last - first] for start, end in spans if end > first
        ]
        spans = before + after
    return source | {"active_s": [[round(start, 3), round(end, 3)] for start, end in spans]}
