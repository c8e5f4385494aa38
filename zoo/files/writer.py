"""Float WAV, written block by block. The bytes depend on the samples and their rate alone."""

import os
import struct
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sepzoo.files.paths import PathLike
from sepzoo.files.track import BLOCK_SAMPLES
from sepzoo.specs.errors import InputError

_MAX_SIZE = 0xFFFFFFFF
_RIFF_LIMIT = _MAX_SIZE - 1


class WavWriter:
    """Appends (sample, channel) blocks to a 32-bit float WAV file, which becomes RF64 past 4 GiB.

    With `resume_at`, the first so many samples of an existing file are kept and writing goes on from there.
    A full disk raises OSError, at the latest from `close`.
    """

    def __init__(self, path: PathLike, sample_rate: int, n_channels: int, *, resume_at: int = 0) -> None:
        self.path, self.sample_rate, self.n_channels = Path(path), int(sample_rate), n_channels
        self.n_samples = resume_at
        header = self._header()
        end = len(header) + 4 * n_channels * resume_at
        if resume_at and not (self.path.is_file() and self.path.stat().st_size >= end):
            raise InputError(
                f"{self.path} lacks the {resume_at} samples to resume from. Start the run again."
            )
        self._file = self.path.open("r+b" if resume_at else "wb")
        self._file.write(header)
        if resume_at:
            self._file.truncate(self._file.seek(end))

    def append(self, samples: ArrayLike) -> None:
        """Write (sample, channel), or (sample,) to a mono file."""
        values = np.asarray(samples)
        values = values[:, None] if values.ndim == 1 else values
        if values.shape[1:] != (self.n_channels,):
            raise ValueError(f"expected (sample, {self.n_channels}) for {self.path}, got {values.shape}")
        for start in range(0, len(values), BLOCK_SAMPLES):
            with np.errstate(over="ignore"):
                block = np.ascontiguousarray(values[start : start + BLOCK_SAMPLES], dtype="<f4")
            if not np.isfinite(block).all():
                raise ValueError(f"refusing to write samples that are not finite in 32 bits to {self.path}")
            self._file.write(block.data)
            self.n_samples += len(block)

    def flush(self) -> None:
        """Make the file on disk a valid recording of everything appended so far."""
        self._file.seek(0)
        self._file.write(self._header())
        self._file.seek(0, os.SEEK_END)
        self._file.flush()
        os.fsync(self._file.fileno())

    def close(self) -> None:
        if not self._file.closed:
            with self._file:
                self.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if error is None:
            self.close()
        else:
            with suppress(OSError):  # the first failure is the one to report
                self.close()

    def _header(self) -> bytes:
        """Of fixed length: a JUNK chunk holds the place that RF64 needs for its 64-bit sizes."""
        frame_bytes, rate = 4 * self.n_channels, self.sample_rate
        data_size = frame_bytes * self.n_samples
        form = struct.pack(
            "<4sIHHIIHHH", b"fmt ", 18, 3, self.n_channels, rate, rate * frame_bytes, frame_bytes, 32, 0
        )
        riff_size = 4 + 36 + len(form) + 12 + 8 + data_size
        if riff_size <= _RIFF_LIMIT:
            head = struct.pack("<4sI4s4sI28x", b"RIFF", riff_size, b"WAVE", b"JUNK", 28)
            return head + form + struct.pack("<4sII4sI", b"fact", 4, self.n_samples, b"data", data_size)
        head = struct.pack("<4sI4s", b"RF64", _MAX_SIZE, b"WAVE")
        sizes = struct.pack("<4sIQQQI", b"ds64", 28, riff_size, data_size, self.n_samples, 0)
        return head + sizes + form + struct.pack("<4sII4sI", b"fact", 4, _MAX_SIZE, b"data", _MAX_SIZE)


def write_audio(path: PathLike, samples: ArrayLike, sample_rate: int) -> None:
    """Write (sample, channel) or (sample,) as float WAV. The file appears whole or not at all."""
    target, values = Path(path), np.asarray(samples)
    draft = target.with_name(f".{os.urandom(8).hex()}.partial")
    try:
        with WavWriter(draft, sample_rate, values.shape[1] if values.ndim > 1 else 1) as writer:
            writer.append(values)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
