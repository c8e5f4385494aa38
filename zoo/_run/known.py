"""Reading what the user knows: turns, rough directions, an earlier result, and variables to hold."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np

from sepzoo._run.activity import Activity
from sepzoo.files.paths import readable_file
from sepzoo.inference.core.known import Known, Stated
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.geometry.directions import Directions, wrap_deg
from sepzoo.inference.pipeline.conditioning import prepare
from sepzoo.inference.pipeline.survey import Survey
from sepzoo.posterior import Posterior
from sepzoo.result import Result, load_result, load_variables
from sepzoo.specs.base import MAX_SOURCES
from sepzoo.specs.errors import InputError, suggest
from sepzoo.specs.spec import Spec

_LEAST_CORRELATION = 0.99  # of a recording with the sum of an earlier result, if that is of the same one
_FAR_DEG = 25.0


def read_directions(stated: Any) -> Directions | None:
    """Directions from an azimuth, or an azimuth and an elevation, per source. No elevation becomes NaN."""
    if stated is None:
        return None
    if isinstance(stated, str | Mapping) or not np.iterable(stated):
        raise InputError(
            f"directions takes a list with one entry per source, as in [30, 120], not {stated!r}."
        )
    pairs = [_direction(item) for item in stated]
    if len(pairs) > MAX_SOURCES:
        raise InputError(f"{len(pairs)} directions are more than the limit of {MAX_SOURCES} sources.")
    if not pairs:
        return None
    azimuths, elevations = np.array(pairs).T
    return Directions(wrap_deg(azimuths), elevations)


def _direction(item: Any) -> tuple[float, float]:
    angles = list(item) if np.iterable(item) else [item]
    are_numbers = all(isinstance(angle, Real) and not isinstance(angle, bool) for angle in angles)
    if not (are_numbers and len(angles) in (1, 2) and np.isfinite(angles).all()):
        raise InputError(
            f"A direction is an azimuth in degrees, or an azimuth and an elevation, not {item!r}."
        )
    if abs(angles[0]) > 360:
        raise InputError(f"An azimuth lies from -360 to 360 degrees, not at {angles[0]:g}.")
    if angles[1:] and abs(angles[1]) > 90:
        raise InputError(f"An elevation lies from -90 to 90 degrees, not at {angles[1]:g}.")
    return float(angles[0]), float(angles[1]) if angles[1:] else np.nan


def require_usable(directions: Any, init: Any, given: Any) -> None:
    """Raise InputError for whatever is wrong with these options, short of reading a file."""
    if read_directions(directions) is not None and init is not None:
        raise InputError("--direction and --init both say where the sources start. Leave one out.")
    if not isinstance(init, str | os.PathLike | Result | None):
        raise InputError(f"init takes a result or its folder, not {type(init).__name__}.")
    if given is not None and not (
        isinstance(given, Mapping) and all(isinstance(name, str) for name in given)
    ):
        raise InputError("given takes the values by name, as in {'basis': result}.")


def located(source: Any) -> Any:
    """`source`, as a `Path` if it names a file or a folder."""
    return Path(os.path.expanduser(source)) if isinstance(source, str | os.PathLike) else source  # noqa: PTH111


@dataclass(frozen=True, eq=False)
class Earlier:
    """The parameters of an earlier result. Those of a sampler are the last draw of its first chain."""

    origin: str
    variables: Posterior
    run: Mapping[str, Any]
    sources: list[dict[str, Any]]

    @classmethod
    def read(cls, source: Path | Result) -> Self:
        if isinstance(source, Result):
            return cls(f"a result of '{source.spec.name}'", source.variables, source.run, source.sources)
        return cls(str(source), *load_variables(source))

    @property
    def names(self) -> list[str]:
        return list(self.variables.groups.get("posterior", ()))

    @property
    def moves(self) -> bool:
        """Whether its model has a variable for the sources' paths."""
        return any("step" in item.dims for item in self.variables.groups.get("posterior", {}).values())

    @property
    def order(self) -> np.ndarray:
        """The sources in the order of the spec's tables or templates, if it had any, and else as they are."""
        labels = self.run.get("labels") or [source.get("table", 0) for source in self.sources]
        return np.argsort(labels, kind="stable")

    def stated(self, name: str) -> Stated:
        if name not in self.names:
            raise InputError(
                f"There is no variable '{name}' in {self.origin}. {suggest(name, self.names)} A large one is "
                f"kept only under --set 'inference.store=[\"{name}\"]'."
            )
        item = self.variables.groups["posterior"][name]
        dims, values = item.dims[2:], item.values[0, -1]
        if "source" in dims:
            values = values.take(self.order, axis=dims.index("source"))
        if dims[-1:] == ("part",):
            dims, values = dims[:-1], values[..., 0] + 1j * values[..., 1]
        return Stated(
            _numbers(values, name, self.origin), self.origin, dims, self.variables.coords.get("frequency")
        )

    @property
    def n_sources(self) -> int:
        return len(self.sources)


def _numbers(values: Any, name: str, origin: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "iufc" or not array.size:
        raise InputError(f"The values of '{name}' in {origin} are not an array of numbers.")
    if not np.isfinite(array).all():
        raise InputError(f"The values of '{name}' in {origin} hold NaN or infinity.")
    return array


def _read_array(path: Path) -> np.ndarray:
    with readable_file(path, "file or folder").open("rb") as file:
        try:
            return np.lib.format.read_array(file, allow_pickle=False)
        except (ValueError, EOFError, MemoryError) as error:
            raise InputError(
                f"{path} is neither a result's folder nor an array that numpy.save wrote ({error})."
            ) from None


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What a job states of the scene, read. `results` holds where the given variables came from."""

    directions: Directions | None = None
    init: Path | Result | None = None
    start: Earlier | None = None
    given: dict[str, Stated] = field(default_factory=dict)
    results: dict[str, Earlier] = field(default_factory=dict)
    activity: Activity | None = None

    @classmethod
    def read(
        cls, directions: Any, init: Any, given: Mapping[str, Any] | None, activity: Activity | None = None
    ) -> Self:
        init = located(init)
        start = None if init is None else Earlier.read(init)
        found = cls(read_directions(directions), init, start, activity=activity)
        for name, source in (given or {}).items():
            source = located(source)
            if isinstance(source, Result) or (isinstance(source, Path) and source.is_dir()):
                found.results[name] = Earlier.read(source)
                found.given[name] = found.results[name].stated(name)
            else:
                origin, values = (
                    (str(source), _read_array(source)) if isinstance(source, Path) else ("the array", source)
                )
                found.given[name] = Stated(_numbers(values, name, origin), origin)
        return found

    @property
    def is_blind(self) -> bool:
        return self.directions is None and not (self.start or self.given or self.activity)

    def require_suited(self, *, has_array: bool, has_filters: bool) -> None:
        if self.directions is not None and has_filters:
            raise InputError("The filters already say where the sources are. Leave --direction out.")
        if self.directions is not None and not has_array:
            raise InputError("--direction needs the microphone positions. Pass them with --array.")

    def count(self, stated: int | None) -> int | None:
        """The number of sources, which must agree with any that is `stated` elsewhere."""
        for count, reason in self._counts():
            if stated not in (None, count):
                raise InputError(f"{reason}, but the number of sources is {stated}. Make them agree.")
            stated = count
        return stated

    def _counts(self) -> Iterator[tuple[int, str]]:
        if self.activity:
            yield (
                len(self.activity.turns),
                f"There are {len(self.activity.turns)} name(s) in {self.activity.origin}",
            )
        if self.directions is not None:
            yield len(self.directions), f"{len(self.directions)} direction(s) are given"
        if self.start:
            if not self.start.n_sources:
                raise InputError(f"There are no sources in {self.start.origin}, so nothing to start from.")
            yield self.start.n_sources, f"There are {self.start.n_sources} source(s) in {self.start.origin}"
        for name, result in self.results.items():
            if "source" in (self.given[name].dims or ()):
                yield result.n_sources, f"'{name}' in {result.origin} describes {result.n_sources} source(s)"

    def presenting(self, survey: Survey, sample_rate: int) -> Survey:
        """`survey`, changed so that the model sees the band and the gains that the stated values describe."""
        if self.directions is not None and len(survey.kept) == 1:
            raise InputError("Directions need two independent channels, and the recording has one.")
        if self.start and survey.sample_rate <= self.start.run["modelled_rate"] <= sample_rate:
            survey = replace(survey, sample_rate=self.start.run["modelled_rate"])
        if self.start and np.array_equal(self.start.variables.coords["channel"] - 1, survey.kept):
            survey = _with_gains(survey, self.start)
        for name, result in self.results.items():
            dims = self.given[name].dims or ()
            if "frequency" in dims and (rate := result.run["modelled_rate"]) <= sample_rate:
                narrower = f"'{name}' reaches only {rate / 2:g} Hz, so nothing above that is separated."
                warnings = survey.warnings + [narrower] * (rate < survey.sample_rate)
                survey = replace(survey, sample_rate=rate, warnings=warnings)
            if {"channel", "pair"} & {*dims} and survey.kept:
                theirs, ours = result.variables.coords["channel"].tolist(), np.add(survey.kept, 1).tolist()
                if theirs not in (ours, list(range(1, len(survey.gains) + 1))):
                    raise InputError(
                        f"'{name}' in {result.origin} describes the channels {theirs}, and the independent "
                        f"channels of this recording are {ours}. Choose the same ones with --channels."
                    )
                survey = _with_gains(survey if theirs == ours else survey.keeping_all(), result)
        return survey

    def known(self, spec: Spec, problem: Problem, survey: Survey, *, in_blocks: bool) -> Known:
        """All of it, as the pipeline takes it. What varies over time starts only the same recording."""
        found = Known(self.directions, self.given, in_blocks=in_blocks)
        if "covariance" in self.results and self.results["covariance"].moves != spec.spatial.moves:
            raise InputError(
                "A moving model's 'covariance' leaves out the sources' delays, and any other's holds them. "
                "Give it from a model of the same kind."
            )
        if self.start is None:
            return found
        images = None if in_blocks else self._images_of(spec, problem, survey)
        variances = {f"{name}_variance" for name in self.start.names}  # of a posterior, and maybe infinite
        stated = {name: self.start.stated(name) for name in self.start.names if name not in variances}
        init = {
            name: item
            for name, item in stated.items()
            if images is not None or not {"frame", "step"} & {*(item.dims or ())}
            if name != "covariance" or self.start.moves == spec.spatial.moves
        }
        if images is None and not init:
            raise InputError(
                f"{self.start.origin} is of another recording, and has no parameters that carry over."
            )
        return replace(found, init=init, images=images)

    def _images_of(self, spec: Spec, problem: Problem, survey: Survey) -> np.ndarray | None:
        """The earlier images as the model sees them, if they are of this recording at any level."""
        assert self.init is not None
        assert self.start is not None
        result = self.init if isinstance(self.init, Result) else load_result(self.init)
        if result.images.shape[1:] != problem.samples.shape:
            return None
        whole = result.images.sum(axis=0, dtype=float) + (0 if result.residual is None else result.residual)
        norms = np.linalg.norm(whole), np.linalg.norm(problem.samples)
        if not np.vdot(whole, problem.samples) > _LEAST_CORRELATION * norms[0] * norms[1]:
            return None
        conditioned = prepare(spec, problem, survey)
        return np.array(
            [conditioned.apply(result.images[j] * (norms[1] / norms[0])) for j in self.start.order]
        )

    def notes(self) -> dict[str, Any]:
        """What `result.json` records of it."""
        notes: dict[str, Any] = {}
        if self.directions is not None:
            pairs = zip(self.directions.azimuth_deg.tolist(), self.directions.elevation_deg.tolist())
            notes["directions_deg"] = [list(pair[:1] if np.isnan(pair[1]) else pair) for pair in pairs]
        if self.activity:
            notes["activity"] = self.activity.origin
        if self.start:
            notes["init"] = self.start.origin
        return notes | (
            {"given": {name: item.origin for name, item in self.given.items()}} if self.given else {}
        )

    def warnings(self, sources: list[dict[str, Any]], problem: Problem) -> list[str]:
        """One for each source that has ended far from its direction."""
        if self.directions is None:
            return []
        return [
            f"Source {j} ended at {source['azimuth_deg']:.0f} degrees, far from the given {stated:g}. "
            "Check the direction and the geometry."
            for j, (source, stated) in enumerate(zip(sources, self.directions.azimuth_deg), 1)
            if "azimuth_deg" in source
            and "path" not in source
            and np.cos(np.radians(np.ptp(problem.array.folded(np.array([source["azimuth_deg"], stated])))))
            < np.cos(np.radians(_FAR_DEG))
        ]


def _with_gains(survey: Survey, result: Earlier) -> Survey:
    gains = np.array(result.run.get("channel_gains", np.ones_like(survey.gains)))
    return replace(survey, gains=gains) if gains.shape == survey.gains.shape else survey
