"""The suite of the online engine."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sepzoo.checking.report import Finding
from sepzoo.checking.suites import SUITES
from sepzoo.checking.suites.standard import point_estimator
from sepzoo.checking.trial import Trial
from sepzoo.specs.blocks.engines.mm import Mm


@SUITES.register("online")
def online(trial: Trial) -> Iterator[Finding]:
    """Its steps are those of MM, which are held against the graph on all the frames at once."""
    spec = trial.case.spec.replacing(inference=Mm())
    yield from point_estimator(replace(trial, case=replace(trial.case, spec=spec)))
    yield _never_looks_ahead(trial)


def _never_looks_ahead(trial: Trial) -> Finding:
    data, seed = trial.case.data, int(trial.rng.integers(2**31))
    half, changed = data.x.shape[2] // 2, data.x.copy()
    changed[..., half:] = changed[:, ::-1, half:]
    cases = (replace(trial.case, data=replace(data, x=x)) for x in (data.x, changed))
    states = (replace(trial, case=case, rng=np.random.default_rng(seed)).states(1)[-1] for case in cases)
    first, second = (state.carry["images"] for state in states)
    moved = np.flatnonzero((first != second).any(axis=(0, 1, 2)))
    detail = f"the data changed from frame {half} on, and the images from frame {min(moved, default=None)}"
    return Finding(
        "no frame depends on a later one", min(moved, default=0) == half, detail, trial.label("inference")
    )
