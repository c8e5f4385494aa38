"""Compiled kernels on disk, each in a file that is named after all that it was compiled from.

A file appears whole and never changes, so any processes, installations and releases may share a folder.
This takes the place of numba's own cache, which misses a change to a helper in another file. It uses
numba's internals, as the vector type does, so `pyproject.toml` admits only the releases that were tested.
"""

import hashlib
import os
import pickle
import sys
import time
import zlib
from contextlib import suppress
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize, types
from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.codegen import Codegen
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

from sepzoo.samplers.fingerprint import fingerprint

MOST_BYTES = 200 * 2**20
MOST_IDLE_SECONDS = 90 * 24 * 3600


def cache_folders() -> list[Path]:
    """The folder beside the package serves every user of it, and the user's serves every installation."""
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR) / "sepzoo-kernels"]
    folders = [Path(__file__).parent / "__pycache__" / "kernels"]
    with suppress(OSError, RuntimeError):  # a user with no home
        folders.append(user_cache_path("sepzoo", appauthor=False) / "kernels")
    return [folder for folder in folders if folder.is_absolute()]


class KernelCache(NullCache):
    """A kernel that cannot be read or written is simply compiled again."""

    def __init__(self, kernel: Dispatcher) -> None:
        self._kernel = kernel

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        rtsys.initialize(context)  # all that machine code needs; the rest of numba is slow to import
        name = self._file_name(signature, context.codegen())
        for path in (folder / name for folder in cache_folders()):
            try:
                parts = pickle.loads(zlib.decompress(path.read_bytes()))  # zlib's checksum finds damage
            except (OSError, zlib.error):
                continue
            with suppress(OSError):
                os.utime(path)
            return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: object, compiled: CompileResult) -> None:
        if compiled.lifted or compiled.library.has_dynamic_globals:  # it holds this process's addresses
            return
        name = self._file_name(signature, compiled.codegen)
        content = zlib.compress(serialize.dumps(compiled._reduce()), 1)
        for folder in cache_folders():
            with suppress(OSError):
                _write(folder / name, content)
                prune(folder)

    def _file_name(self, signature: object, codegen: Codegen) -> str:
        compiler = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
        settings = config.BOUNDSCHECK, config.OPT, config.DEBUGINFO_DEFAULT, codegen.magic_tuple()
        facts = repr((fingerprint(self._kernel), _spelled(signature), compiler, settings))
        return f"{self._kernel.__name__.strip('<>')}-{hashlib.sha256(facts.encode()).hexdigest()[:32]}.kernel"


def _spelled(kind: object) -> str:
    """Argument types in full: the name of a named tuple's type leaves out the fields."""
    if isinstance(kind, tuple | types.BaseTuple):
        fields = kind.fields if isinstance(kind, types.BaseNamedTuple) else ()
        return f"{kind}{fields}{[_spelled(item) for item in kind]}"
    return str(kind)


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{os.urandom(8).hex()}.draft.kernel")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def prune(folder: Path) -> None:
    """Remove the kernels that have long been idle, and the least recently used beyond the size limit."""
    entries = []
    for path in folder.glob("*.kernel"):
        with suppress(OSError):  # another process removed it
            status = path.stat()
            entries.append((time.time() - status.st_mtime, status.st_size, path))
    total = 0
    for idle, size, path in sorted(entries):
        total += size
        if idle > MOST_IDLE_SECONDS or total > MOST_BYTES:
            with suppress(OSError):
                path.unlink()
