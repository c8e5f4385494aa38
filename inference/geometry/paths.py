"""Where sources are over time, as delays between the microphones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sepzoo.inference.core.arrays import Array
from sepzoo.inference.geometry.arrays import Geometry


def interpolated(times: Array, known_times: Array, values: Array) -> Array:
    """`values` (source, time, ...) at other times. Beyond the known ones they are held."""
    return np.apply_along_axis(lambda row: np.interp(times, known_times, row), 1, values)


@dataclass(frozen=True, eq=False)
class Paths:
    """`delays` (source, step, channel) in seconds after the first microphone, at `times` (step,)."""

    times: Array
    delays: Array

    @classmethod
    def of(cls, sources: Sequence[dict[str, Any]]) -> Self | None:
        """The paths that `described` has put in `sources`, if they have any."""
        if not sources or any("path" not in source for source in sources):
            return None
        delays = [source["path"]["delays_s"] for source in sources]
        return cls(np.array(sources[0]["path"]["time_s"]), np.array(delays))

    def __getitem__(self, sources: Any) -> "Paths":
        return Paths(self.times, self.delays[sources])

    def at(self, times: Array) -> Array:
        """The delays (source, time, channel) at other times."""
        return interpolated(times, self.times, self.delays)

    def within(self, origin: float, first: float, last: float) -> "Paths":
        """The part between `first` and `last` of these paths, whose times count from `origin`."""
        times = origin + self.times
        times = np.concatenate([[first], times[(first + 1e-3 < times) & (times < last - 1e-3)]])
        return Paths(times, self.at(times - origin))

    def azimuths_deg(self, geometry: Geometry) -> Array:
        """(source, step), from 0 to 360."""
        return np.apply_along_axis(geometry.azimuth_of, 2, self.delays)

    def described(self, geometry: Geometry | None) -> list[dict[str, Any]]:
        """Each source's `path` as plain data for `result.json`, and its median place."""
        sources = []
        for j, delays in enumerate(self.delays):
            path = {"time_s": self.times.round(3).tolist(), "delays_s": delays.round(8).tolist()}
            middle = np.median(delays, axis=0)
            source: dict[str, Any] = {"delays_s": middle.tolist(), "path": path}
            if geometry:
                path["azimuth_deg"] = (self[[j]].azimuths_deg(geometry)[0].round(1) % 360).tolist()
                source["azimuth_deg"] = geometry.azimuth_of(middle)
            sources.append(source)
        return sources
