"""The table of where moving sources are."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np


def write_directions(folder: Path, sources: Sequence[Mapping[str, Any]]) -> None:
    """Write `directions.csv`, if the sources have paths of azimuths."""
    paths = [source.get("path", {}) for source in sources]
    if paths and all("azimuth_deg" in path for path in paths):
        header = ",".join(["time_s", *(f"source_{j}" for j in range(1, len(paths) + 1))])
        table = np.transpose([paths[0]["time_s"], *(path["azimuth_deg"] for path in paths)])
        formats = ["%.3f", *["%.1f"] * len(paths)]
        np.savetxt(folder / "directions.csv", table, formats, ",", header=header, comments="")
