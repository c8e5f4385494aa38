"""The formats that libsndfile decodes, with the header repairs that widen their range."""

import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from sepzoo.files.track import BLOCK_SAMPLES, Blocks, Track, count_samples, truncation_warning

_UNKNOWN_LENGTH = 1 << 62
_STREAMED_SIZES = (0x7FFFFFFF, 0xFFFFFFFF)  # what a writer that cannot seek leaves in a size field
_WRONG_SIZE = re.compile(
    r"^\s*(?:RIFF|RIFX|riff|Riff size|FORM|data|SSND|Data Size)\s*: (\d+) \(should be (\d+)\)", re.M
)

Patch = tuple[int, bytes]
"""Bytes to show the decoder in place of the file's own, and their offset."""

Source = Path | Callable[[], io.FileIO]


class _ForwardFile(soundfile.SoundFile):
    """Stops soundfile from seeking after each read, which upsets MP3 and fails at a truncated end."""

    def seekable(self) -> bool:
        return False


class _PatchedFile(io.FileIO):
    def __init__(self, path: Path, patch: Patch) -> None:
        super().__init__(path)
        self._patch = patch

    def readinto(self, buffer: Any) -> int:
        start, (offset, patch) = self.tell(), self._patch
        count = super().readinto(buffer) or 0
        first, last = max(start, offset), min(start + count, offset + len(patch))
        if first < last:
            buffer[first - start : last - start] = patch[first - offset : last - offset]
        return count


class _InflatedFile(io.FileIO):
    """Claims to be far longer than it is, yet ends where it ends for a reader that goes through it.

    libsndfile guesses the length of an untagged MP3 from its size and first bit rate, and stops there.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._size, self._beyond = path.stat().st_size, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        target = offset + (0, self.tell(), 64 * self._size)[whence]
        self._beyond = max(target - self._size, 0)
        return super().seek(target - self._beyond) + self._beyond

    def tell(self) -> int:
        return super().tell() + self._beyond

    def readinto(self, buffer: Any) -> int:
        if not self._beyond:
            return super().readinto(buffer) or 0
        buffer[:] = bytes(len(buffer))  # the look for a tag at the end must succeed
        return len(buffer)


def open_track(path: Path) -> Track | None:
    """The file as a track, or None if libsndfile cannot decode it."""
    patch = _flac_patch(path) or _caf_patch(path)
    source: Source = partial(_PatchedFile, path, patch) if patch else path
    try:
        with _opened(source) as file:
            rate, n_channels, stated, log = file.samplerate, file.channels, file.frames, file.extra_info
            kind, plain = file.format, file.subtype.startswith(("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW"))
    except (soundfile.SoundFileError, TypeError):  # TypeError: a name ending in .raw, which has no header
        return None
    if estimated := kind == "MP3" and not _states_length(path):
        source = partial(_InflatedFile, path)
    decode = partial(_decode, source, plain)
    n_samples = stated if plain and kind != "FLAC" else count_samples(decode(0))
    if n_samples == 0 < stated:
        return None
    short = n_samples < stated < _UNKNOWN_LENGTH and not estimated
    cut = short or _log_shows_cut(log) or (kind == "CAF" and patch is not None)
    warnings = [truncation_warning(path, n_samples, rate)] if cut else []
    return Track(path, rate, n_channels, n_samples, decode, can_seek=plain, warnings=warnings)


@contextmanager
def _opened(source: Source) -> Iterator[soundfile.SoundFile]:
    if isinstance(source, Path):
        with _ForwardFile(str(source) if os.name == "nt" else os.fsencode(source)) as file:
            yield file
    else:
        with source() as stream, _ForwardFile(stream) as file:
            yield file


def _decode(source: Source, can_seek: bool, start: int) -> Blocks:
    if can_seek and start:
        with suppress(soundfile.SoundFileError), _opened(source) as file:  # damaged FLAC may not seek
            file.seek(start)
            yield from _blocks(file, start)
            return
    with _opened(source) as file:
        yield from _blocks(file, 0)


def _blocks(file: soundfile.SoundFile, position: int) -> Blocks:
    while True:
        block = np.full((BLOCK_SAMPLES, file.channels), np.nan)
        try:
            block = file.read(out=block)
        except soundfile.SoundFileError:  # keep what was decoded before the damage
            yield position, block[: np.count_nonzero(~np.isnan(block[:, -1]))]
            return
        if not len(block):
            return
        yield position, block
        position += len(block)


def _log_shows_cut(log: str) -> bool:
    sizes = [(int(stated), int(found)) for stated, found in _WRONG_SIZE.findall(log)]
    if any(stated in _STREAMED_SIZES for stated, _ in sizes):
        return False
    # Many writers overstate the size of the outer chunk by its own 8-byte header.
    lacks_end = "lacks an end-of-stream" in log or "Junk after the last page" in log
    return lacks_end or any(stated > found + 8 for stated, found in sizes)


def _after_id3(path: Path, count: int) -> tuple[int, bytes]:
    """The offset of what follows any leading ID3 tag, and its first `count` bytes."""
    with path.open("rb") as file:
        tag, offset = file.read(10), 0
        if tag.startswith(b"ID3"):
            offset = 10 + sum(byte << shift for byte, shift in zip(tag[6:], (21, 14, 7, 0)))
        file.seek(offset)
        return offset, file.read(count)


def _states_length(mp3: Path) -> bool:
    """Without one of these tags the length of an MP3 is only an estimate."""
    head = _after_id3(mp3, 64)[1]
    return b"Xing" in head or b"Info" in head


def _flac_patch(path: Path) -> Patch | None:
    """Declare a 12- or 20-bit stream as 16 or 24 bits, which libsndfile opens.

    Every frame repeats its true depth, and that is the one which the decoder and the scaling use.
    """
    offset, head = _after_id3(path, 22)
    field = int.from_bytes(head[20:22])
    if head.startswith(b"fLaC") and (field >> 4 & 31) + 1 in (12, 20):
        return offset + 20, (field + (4 << 4)).to_bytes(2)
    return None


def _caf_patch(path: Path) -> Patch | None:
    """Shorten a data chunk that claims to run past the end of a CAF file, which libsndfile refuses."""
    size, offset = path.stat().st_size, 8
    with path.open("rb") as file:
        if file.read(8)[:4] != b"caff":
            return None
        while len(head := file.read(12)) == 12:
            offset += 12
            length = int.from_bytes(head[4:])
            if offset + length > size:
                return (offset - 8, (size - offset).to_bytes(8)) if head[:4] == b"data" else None
            offset = file.seek(offset + length)
    return None
