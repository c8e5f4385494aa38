"""Where moving sources are over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sepzoo.report.markup import Markup, tag
from sepzoo.report.pictures import colour

_MOST_POINTS = 2000


def paths(sources: Sequence[Mapping[str, Any]], seconds: float, axis: Markup) -> Markup | None:
    """Azimuths or, with no geometry, the delays at the channel where they differ most. None without paths."""
    own = [source["path"] for source in sources if "path" in source]
    if not own:
        return None
    if "azimuth_deg" in own[0]:
        rows, low, high = np.array([path["azimuth_deg"] for path in own]), 0.0, 360.0
        note = "Azimuth, from 0° at the bottom to 360° at the top."
    else:
        delays = 1000 * np.array([path["delays_s"] for path in own])
        rows = delays[..., delays.std(axis=(0, 1)).argmax()]
        low, high = rows.min() - 0.05, rows.max() + 0.05
        note = f"Delay between two microphones, from {low:.2f} ms at the bottom to {high:.2f} ms at the top."
    lines, stride = [], -(-rows.shape[1] // _MOST_POINTS)
    for number, (path, row) in enumerate(zip(own, rows), 1):
        heights = 100 * (high - row[::stride]) / (high - low)
        wraps = np.abs(np.diff(heights, prepend=np.inf)) > (50 if "azimuth_deg" in path else 100)
        points = zip(wraps, path["time_s"][::stride], heights)
        outline = "".join(f"{'M' if wrap else 'L'}{time:g} {height:.1f}" for wrap, time, height in points)
        lines.append(tag("path", tag("title", f"Source {number}"), d=outline, stroke=colour(number)))
    picture = tag(
        "svg",
        *lines,
        viewBox=f"0 0 {seconds:g} 100",
        preserveAspectRatio="none",
        class_="paths",
        role="img",
        aria_label="The path of each source",
    )
    keys = (tag("b", f" Source {j}", style=f"color: {colour(j)}") for j in range(1, len(own) + 1))
    return tag("section", tag("h2", "Paths"), picture, axis, tag("p", note, *keys, class_="note"))
