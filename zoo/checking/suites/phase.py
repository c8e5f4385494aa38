"""The suite of the methods whose objective is a score and not a likelihood."""

from collections.abc import Iterator

from sepzoo.checking.recovery import easy_scene, recovers_truth
from sepzoo.checking.report import Finding
from sepzoo.checking.suites import SUITES
from sepzoo.checking.suites.standard import point_estimator
from sepzoo.checking.trial import Trial


@SUITES.register("nearest:mm", "beamformer:mm", "factorial:mm")
def scored_method(trial: Trial) -> Iterator[Finding]:
    """A high score need not mean a separation, so the method must also recover a scene without aliasing."""
    yield from point_estimator(trial)
    yield from recovers_truth(trial, easy_scene(trial, spacing=0.02))
