"""Telling whether two jobs would give the same result. Files count by their content, not their names."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from sepzoo._run.job import Job
from sepzoo._run.known import Earlier, located, read_directions
from sepzoo._run.spec_keys import format_1, identity
from sepzoo.files.paths import readable_file
from sepzoo.result import Result
from sepzoo.specs.base import FileName
from sepzoo.specs.loader import SpecLike, catalog_names, load_base, load_spec


def fingerprint(job: Job) -> dict[str, str]:
    """A hash of each part of `job`, under the name that messages give it.

    Saved results hold these hashes. So a new option is a new part, which is left out unless it is given.
    """
    spec = load_base(job.model, job.settings)
    parts = {
        "input": (_files(job.mixture), job.sample_rate, job.channels),
        "spec": (spec, dict(job.settings or {}), job.iterations, job.chains, job.network),
        "number of sources": None if job.n_sources == "auto" else job.n_sources,
        "geometry": _files(job.array),
        "set of filters": _files([] if job.filters is None else job.filters),
        "seed": job.seed,
        "block length": job.block_seconds and float(job.block_seconds),
    }
    optional = {
        "choice of --noise": [case for case in spec.case if case.when.noise] if job.noise else None,
        "set of turns": (activity := job.read_activity()) and activity.turns,
        "name of the recording": job.recording,
        "choice of --segments": job.segments or None,
        "set of directions": read_directions(job.directions),
        "precision": job.precision,
        "choice of --intervals": job.intervals or None,
        "goal": job.until and (job.until, job.budget_seconds and float(job.budget_seconds)),
        "result to start from": None if job.init is None else _values(job.init),
        "set of given values": {name: _values(item, name) for name, item in (job.given or {}).items()}
        or None,
    }
    parts |= {name: part for name, part in optional.items() if part is not None}
    return {name: _hash(part) for name, part in parts.items()}


def _values(source: Any, name: str | None = None) -> Any:
    """What counts of a result, a file or an array that states the variable `name`, or else all of them."""
    source = located(source)
    if isinstance(source, Result) or (isinstance(source, Path) and (source.is_dir() or name is None)):
        earlier = Earlier.read(source)
        return [earlier.stated(each).values for each in ([name] if name else sorted(earlier.names))]
    return _files(source) if isinstance(source, Path) else source


def request_hash(job: Job) -> str:
    """A hash of the model as the caller states it, before the catalog and the defaults fill it in."""
    model = job.model if _is_in_catalog(job.model) else _files(job.model)
    return _hash((model, dict(job.settings or {}), job.iterations, job.chains, job.network))


def has_changed_since_format_1(model: SpecLike) -> bool:
    """Whether the catalog has changed under `model`. A spec of the user's may extend any model in it."""
    hashes = format_1()["catalog"]
    names = [name for name in hashes if name == model or not _is_in_catalog(model)]
    return any(_hash(load_spec(name)) != hashes[name] for name in names)


def _is_in_catalog(model: SpecLike) -> bool:
    return isinstance(model, str) and model in catalog_names()


def _files(value: Any) -> Any:
    """`value` with its paths marked as such. One path is the same as a list of one."""
    items = [value] if isinstance(value, str | os.PathLike) else value
    if not isinstance(items, list | tuple):
        return value
    return [FileName(os.fspath(item)) if isinstance(item, str | os.PathLike) else item for item in items]


def _hash(value: Any) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(piece)
    return digest.hexdigest()[:32]


def _pieces(value: Any) -> Iterator[Any]:
    if isinstance(value, FileName):
        with readable_file(value, "file").open("rb") as file:
            yield hashlib.file_digest(file, "sha256").digest()
    elif isinstance(value, BaseModel):
        yield from _pieces(identity(value))
    elif is_dataclass(value):
        yield from _pieces({key: item for key, item in vars(value).items() if not key.startswith("_")})
    elif isinstance(value, Mapping):
        yield from _pieces(sorted(value.items()))
    elif isinstance(value, list | tuple | range):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, np.generic):
        yield from _pieces(value.item())
    elif hasattr(value, "__array__"):
        array = np.ascontiguousarray(value)
        yield from (f"{array.dtype}{array.shape}".encode(), array.data)
    elif callable(value):
        yield getattr(value, "__qualname__", type(value).__name__).encode()
    else:
        yield f"{value!r},".encode()
