"""Reading specs from the catalog, from files and from plain data."""

import codecs
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from sepzoo.specs.base import Block, File, Start
from sepzoo.specs.errors import SpecError, suggest
from sepzoo.specs.merging import assign, merge
from sepzoo.specs.pipeline import lift_pipeline_keys
from sepzoo.specs.spec import Spec

CATALOG = Path(__file__).parent / "catalog"
MAX_BYTES = 1 << 20
MAX_DEPTH = 16
MAX_STAGES = 2000

SpecLike = Spec | str | os.PathLike[str] | Mapping[str, Any]


def catalog_names() -> list[str]:
    """The names of the models that ship with sepzoo."""
    return sorted(file.stem for file in CATALOG.glob("*.toml"))


def load_spec(model: SpecLike, settings: Mapping[str, Any] | None = None) -> Spec:
    """A spec from a catalog name, a path, plain data or another spec.

    `settings` changes it by dotted keys, as in `{"source.n_bases": 8}`. They may mend a spec that is refused.
    """
    spec, is_changed = _load(model, settings)
    if is_changed or not settings:
        return spec
    return _changed(spec.to_dict(defaults=False), settings, spec.name)


def load_base(model: SpecLike, settings: Mapping[str, Any] | None) -> Spec:
    """The spec that chooses a case, to which `settings` then apply. It has them only if it needs them."""
    return _load(model, settings)[0]


def _load(model: SpecLike, settings: Mapping[str, Any] | None) -> tuple[Spec, bool]:
    """The spec as it is written or, if that is refused, with `settings`; and whether it has them."""
    if isinstance(model, Spec):
        return model, False
    label = "spec" if isinstance(model, Mapping) else os.fspath(model)
    table = _resolve(dict(model) if isinstance(model, Mapping) else label, _Place(Path()))
    try:
        return _validate(table, label), False
    except SpecError:
        if not settings:
            raise
    return _changed(table, settings, label), True


def _changed(table: dict[str, Any], settings: Mapping[str, Any], name: str) -> Spec:
    label = f"{name} with --set"
    for key, value in settings.items():
        try:
            table = _resolve(assign(table, key.split("."), value), _Place(Path()))
        except SpecError as error:
            raise SpecError(f"{label}: {key}: {error}") from None
    return _validate(table, label)


@dataclass(frozen=True)
class _Place:
    """Where in a chain of files the loader stands."""

    folder: Path
    files: tuple[Path, ...] = ()
    depth: int = 0
    visited: list[None] = field(default_factory=list)

    def error(self, message: str) -> SpecError:
        return SpecError(f"{self.files[-1]}: {message}" if self.files else message)


def _resolve(model: Any, place: _Place) -> Any:
    """The table of `model`, with what it extends merged in and the models it names written out."""
    place = replace(place, depth=place.depth + 1)
    place.visited.append(None)
    if place.depth > 2 * MAX_DEPTH or len(place.visited) > MAX_STAGES:
        raise place.error(f"specs nest at most {MAX_DEPTH} deep and name at most {MAX_STAGES} models.")
    if isinstance(model, str):
        file = _locate(model, place)
        if file in place.files:
            chain = " -> ".join(step.name for step in (*place.files, file))
            raise place.error(f"these specs name each other in a cycle: {chain}.")
        inner = replace(place, folder=file.parent, files=(*place.files, file))
        return _resolve({"name": file.stem} | _read(file), inner)
    if not isinstance(model, dict):
        return model
    table = lift_pipeline_keys(_anchor_files(model, place.folder))
    if isinstance(inference := table.get("inference"), dict) and "start" in inference:
        stages = inference["start"] if isinstance(inference["start"], list) else [inference["start"]]
        table["inference"] = inference | {"start": [_resolve_stage(stage, place) for stage in stages]}
    if isinstance(table.get("case"), list):
        table["case"] = [
            case | {"model": _resolve(case["model"], place)}
            if isinstance(case, dict) and "model" in case
            else case
            for case in table["case"]
        ]
    if (parent := table.pop("extends", None)) is None:
        return table
    if not isinstance(parent, str):
        raise place.error("extends: expected a catalog name or the path of a spec file.")
    base = _resolve(parent, place)
    _refuse_unknown_names(base, parent, place)
    try:
        return merge({key: value for key, value in base.items() if key != "case"}, table)
    except SpecError as error:
        raise place.error(str(error)) from None


def _refuse_unknown_names(table: Any, name: str, place: _Place) -> None:
    """Blame a misspelling on the extended file that has it. That file need not be a whole spec."""
    if name not in catalog_names():
        try:
            Spec.model_validate(table)
        except ValidationError as failure:
            for error in failure.errors():
                if error["msg"].startswith("unknown "):
                    raise _worded(error, str(_locate(name, place))) from None


def _resolve_stage(stage: Any, place: _Place) -> Any:
    if isinstance(stage, str) and (
        stage in Start.kinds() or (stage not in catalog_names() and Start.find(stage))
    ):
        return {"kind": stage}
    if isinstance(stage, str) and stage not in catalog_names() and not _is_file(place.folder / stage):
        advice = suggest(stage, [*Start.kinds(), *catalog_names()])
        raise place.error(f"inference.start: '{stage}' is not a start, a model or a file. {advice}")
    return stage if isinstance(stage, dict) and "kind" in stage else _resolve(stage, place)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _locate(name: str, place: _Place) -> Path:
    if name in catalog_names():
        return CATALOG / f"{name}.toml"
    if _is_file(file := place.folder / name):
        return file.resolve()
    where = "extends or model: " if place.files else ""
    advice = "Check the path." if Path(name).suffix else suggest(name, catalog_names())
    raise place.error(f"{where}'{name}' is neither a model in the catalog nor a spec file. {advice}")


def _read(file: Path) -> dict[str, Any]:
    try:
        with file.open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise SpecError(f"{file}: a spec file has at most {MAX_BYTES >> 20} MiB. Is this one a spec?")
        return tomllib.loads(raw.decode(_encoding(raw)).replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise SpecError(f"{file}: cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise SpecError(f"{file}: not UTF-8 or UTF-16 text. Save the spec as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise SpecError(f"{file}: not valid TOML: {error}.") from None
    except RecursionError:
        raise SpecError(f"{file}: its tables nest too deeply.") from None


def _encoding(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in raw[:2]:
        return "utf-16-le" if raw[0] else "utf-16-be"
    return "utf-8-sig"


def _file_keys() -> set[str]:
    """The keys, of any block, whose values are paths."""
    kinds = (kind for role in Block.__subclasses__() for kind in role.kinds().values())
    return set().union(*map(_file_keys_of, kinds))


@cache
def _file_keys_of(kind: type[Block]) -> frozenset[str]:
    def names_files(annotation: Any) -> bool:
        return annotation == File or any(map(names_files, get_args(annotation)))

    fields = kind.model_fields.items()
    return frozenset(
        key for key, info in fields if get_args(File)[1] in info.metadata or names_files(info.annotation)
    )


def _anchor_files(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A copy of `table` whose paths are absolute, taken relative to `folder`."""
    keys = _file_keys()

    def anchor(value: Any, key: str, depth: int) -> Any:
        if depth > 8 * MAX_DEPTH:
            raise SpecError("The spec's tables nest too deeply.")
        if isinstance(value, dict):
            return {name: anchor(item, name, depth + 1) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [anchor(item, key, depth + 1) for item in value]
        if isinstance(value, str | os.PathLike) and key in keys:
            return str((folder / value).absolute())
        return value

    return anchor(table, "", 0)


def _validate(table: Any, label: str) -> Spec:
    try:
        return Spec.model_validate(table)
    except ValidationError as failure:
        raise _worded(failure.errors()[0], label) from None


def _worded(error: Any, label: str) -> SpecError:
    path = [*error["loc"], *filter(None, [error.get("ctx", {}).get("key")])]
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in path)
    key = key.replace(".sources.", ".")  # the key under which a list of tables is kept
    message = error["msg"].removeprefix("Value error, ")
    if error["type"] == "missing":
        message = "this key is required"
    elif error["type"] not in ("value_error", "spec_key"):
        message = f"{message[0].lower()}{message[1:]}, not {error['input']!r:.60}"
    return SpecError(": ".join(filter(None, [label, key, message])) + ("" if message[-1] in ".?" else "."))
