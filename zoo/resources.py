"""Reading the files that a spec names, so that the engines see only arrays and functions."""

import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from sepzoo.files.audio import read_audio
from sepzoo.specs.base import FileName
from sepzoo.specs.errors import InputError
from sepzoo.specs.spec import Spec


def _read_example(path: Path, sample_rate: int) -> np.ndarray:
    """(sample, channel) at the mixture's rate."""
    audio = read_audio(path)
    if audio.sample_rate == sample_rate:
        return audio.samples
    import soxr

    return soxr.resample(audio.samples, audio.sample_rate, sample_rate)


def _read_arrays(path: Path, sample_rate: int) -> dict[str, np.ndarray]:
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a readable .npz file of plain arrays: {error}.") from None


READERS: dict[str, Callable[[Path, int], Any]] = {".npz": _read_arrays}
"""By suffix. Any other file is read as audio."""


def _file_names(value: Any) -> Iterator[str]:
    if isinstance(value, FileName):
        yield value
    elif isinstance(value, BaseModel | tuple | list):
        for item in vars(value).values() if isinstance(value, BaseModel) else value:
            yield from _file_names(item)


def read_resources(spec: Spec, sample_rate: int) -> dict[str, Any]:
    """The content of every file that `spec` or its stages name, by path."""
    names = dict.fromkeys(_file_names(spec))
    return {
        name: READERS.get(Path(name).suffix.lower(), _read_example)(Path(name), sample_rate) for name in names
    }
