"""Cases for the phase models."""

from typing import Any

import numpy as np

from sepzoo.checking.cases import CASES, Case

_DELAY_SD_MS = 0.1  # keeps the aliased modes, which no two samplers would visit alike, out of reach


@CASES.register("spatial:wrapped-line")
def short_delays(case: Case, block: Any, rng: np.random.Generator) -> Case:
    return case.changing(block, delay_sd_ms=_DELAY_SD_MS)


@CASES.register("spatial:wrapped-spline")
def gentle_splines(case: Case, block: Any, rng: np.random.Generator) -> Case:
    """Three knots are the fewest that let a spline bend."""
    return case.changing(block, delay_sd_ms=_DELAY_SD_MS, n_knots=3, mismatch_sd=0.3, bend_sd=0.2)


@CASES.register("spatial:direction-profile")
def more_directions(case: Case, block: Any, rng: np.random.Generator) -> Case:
    return case.changing(block, n_directions=8)


@CASES.register("mixing:phase-mixture", "mixing:complex-factors")
def few_frames(case: Case, block: Any, rng: np.random.Generator) -> Case:
    return case.resized(rng, n_frequencies=4, n_frames=12)
