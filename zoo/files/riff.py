"""The WAV files that libsndfile refuses or cuts short.

These are integers wider than 32 bits, a header that the recorder never finished, and plain WAV that ran
past the 4 GiB its size fields can state.
"""

import struct
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from sepzoo.files.track import BLOCK_SAMPLES, Blocks, Track

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE


@dataclass(frozen=True)
class _Layout:
    order: str
    encoding: int
    n_channels: int
    sample_rate: int
    width: int
    offset: int
    stated_bytes: int


def open_track(path: Path) -> Track | None:
    """The file as a track if it is one of those kinds, else None."""
    if (layout := _layout(path)) is None:
        return None
    present = path.stat().st_size - layout.offset
    unfinished = layout.stated_bytes == 0 and present > 0 and not _chunk_follows(path, layout.offset, present)
    overflowed = present - layout.stated_bytes >= 1 << 32 or present > layout.stated_bytes == 0xFFFFFFFF
    if not (unfinished or overflowed or (layout.encoding == _INTEGER and layout.width > 4)):
        return None
    n_bytes = present if unfinished or overflowed else min(present, layout.stated_bytes)
    n_samples = n_bytes // (layout.width * layout.n_channels)
    track = Track(path, layout.sample_rate, layout.n_channels, n_samples, partial(_decode, path, layout))
    if n_bytes != layout.stated_bytes:
        track.warnings.append(
            f"{path.name} is truncated, or its header states the wrong length. "
            f"It was read as far as it goes: {n_samples / layout.sample_rate:.3f} s."
        )
    return track


def _chunk_follows(path: Path, offset: int, present: int) -> bool:
    with path.open("rb") as file:
        file.seek(offset)
        head = file.read(8)
    return head[:4].rstrip().isalnum() and int.from_bytes(head[4:], "little") <= present - 8


def _layout(path: Path) -> _Layout | None:
    with path.open("rb") as file:
        head = file.read(12)
        if head[:4] not in (b"RIFF", b"RIFX", b"RF64", b"BW64") or head[8:] != b"WAVE":
            return None
        order = ">" if head[:4] == b"RIFX" else "<"
        chunks: dict[bytes, bytes] = {}
        while len(head := file.read(8)) == 8 and head[:4] != b"data" and any(head):
            size, offset = struct.unpack(order + "I", head[4:])[0], file.tell()
            chunks[head[:4]] = file.read(min(size, 40))
            file.seek(offset + size + size % 2)
        offset = file.tell()
    form, sizes = chunks.get(b"fmt ", b""), chunks.get(b"ds64", b"")
    if len(head) < 8 or head[:4] != b"data" or len(form) < 16:
        return None
    encoding, n_channels, rate, _, frame_bytes = struct.unpack(order + "HHIIH", form[:14])
    if encoding == _EXTENSIBLE and len(form) >= 28:
        encoding = struct.unpack(order + "I", form[24:28])[0]
    width = frame_bytes // max(n_channels, 1)
    known = (encoding == _INTEGER and 1 <= width <= 8) or (encoding == _FLOAT and width in (4, 8))
    if not (known and rate and width * n_channels == frame_bytes):
        return None
    stated = struct.unpack("<Q", sizes[8:16]) if len(sizes) >= 16 else struct.unpack(order + "I", head[4:])
    return _Layout(order, encoding, n_channels, rate, width, offset, stated[0])


def _decode(path: Path, layout: _Layout, start: int) -> Blocks:
    frame_bytes = layout.width * layout.n_channels
    with path.open("rb") as file:
        file.seek(layout.offset + start * frame_bytes)
        while len(raw := file.read(BLOCK_SAMPLES * frame_bytes)) >= frame_bytes:
            count = len(raw) // frame_bytes
            yield start, _to_float(raw[: count * frame_bytes], layout).reshape(count, layout.n_channels)
            start += count


def _to_float(raw: bytes, layout: _Layout) -> np.ndarray:
    if layout.encoding == _FLOAT:
        return np.frombuffer(raw, f"{layout.order}f{layout.width}").astype(np.float64)
    digits = np.frombuffer(raw, np.uint8).reshape(-1, layout.width)
    if layout.width == 1:
        return digits / 128.0 - 1.0
    wide = np.zeros((len(digits), 8), np.uint8)
    wide[:, 8 - layout.width :] = digits if layout.order == "<" else digits[:, ::-1]
    return wide.view("<i8") / 2.0**63
