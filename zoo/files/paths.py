"""The checks that every input file passes before any format is tried."""

import os
from pathlib import Path

from sepzoo.specs.errors import InputError

PathLike = str | os.PathLike[str]


def readable_file(path: PathLike, what: str) -> Path:
    """`path`, if it is a regular file that can be read and is not empty. `what` names it in messages."""
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on a name like "~take.wav")
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder. Give the {what} itself.")
        if file.exists() and not file.is_file():
            raise InputError(f"{file} is a pipe or a device. Save the {what} to disk first.")
        with file.open("rb") as stream:
            if not stream.read(1):
                raise InputError(f"The {what} {file} is empty (0 bytes). Copy or export it again.")
    except FileNotFoundError:
        raise InputError(f"The {what} {file} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(
            f"Cannot open the {what} {file}: {error.strerror}. Check the path and its permissions."
        ) from None
    return file
