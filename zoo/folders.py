"""Output folders, which appear whole or not at all."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sepzoo.specs.errors import InputError

MANIFEST = "result.json"


def _own_files(folder: Path) -> set[str]:
    """The files in `folder` that sepzoo wrote, going by its manifest."""
    try:
        return {
            MANIFEST,
            *(Path(name).name for name in json.loads((folder / MANIFEST).read_bytes())["files"]),
        }
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def require_writable(folder: Path, *, force: bool) -> None:
    """Raise InputError if a result could not be written to `folder`. Call it before any long work."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another --out.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"There is no permission to write in {nearest}. Choose another --out.")
    if (folder / MANIFEST).exists() and not force:
        raise InputError(
            f"{folder} already holds a result. Pass --force to replace it, or choose another --out."
        )


@contextmanager
def staged(folder: Path, *, force: bool) -> Iterator[Path]:
    """Yield an empty draft folder, whose files move to `folder` if the block ends without an error."""
    require_writable(folder, force=force)
    folder = folder.absolute()
    folder.parent.mkdir(parents=True, exist_ok=True)
    draft = (folder if folder.exists() else folder.parent) / f".sepzoo-{os.urandom(6).hex()}.partial"
    draft.mkdir()
    try:
        yield draft
        if not folder.exists():
            draft.rename(folder)
            return
        old, new = _own_files(folder), {file.name for file in draft.iterdir()}
        for name in sorted(new - old):
            if (folder / name).exists():
                raise InputError(
                    f"{folder / name} is not part of a sepzoo result. Move it, or choose another --out."
                )
        for name in sorted(new, key=lambda name: name == MANIFEST):
            (draft / name).replace(folder / name)
        for name in old - new:
            (folder / name).unlink(missing_ok=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
