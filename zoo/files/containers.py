"""M4A, the sound track of a video, and other compressed audio, through the `av` extra."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sepzoo.files.track import Blocks, Track, count_samples, truncation_warning
from sepzoo.specs.errors import InputError

# Self-contained media only: a playlist would make FFmpeg open other files and addresses.
_FORMATS = (
    "mov,matroska,avi,asf,flv,mpeg,mpegts,mxf,aac,ac3,eac3,dts,amr,ape,wv,tta,flac,ogg,mp3,wav,w64,caf,aiff"
)
_SIGNATURES = (
    b"\x1aE\xdf\xa3",
    b"0&\xb2u",
    b"FLV",
    b"\0\0\1\xba",
    b"#!AMR",
    b"wvpk",
    b"MAC ",
    b"\xff\xf1",
    b"\xff\xf9",
)


def open_track(path: Path) -> Track | None:
    """The file's first audio stream as a track, or None if it is not media that FFmpeg decodes."""
    try:
        import av
    except ImportError:
        if not _looks_like_container(path):
            return None
        raise InputError(
            f"{path} is compressed audio or a video, which needs the av extra. "
            "Run `pip install 'sepzoo[av]'`, or convert the file to WAV."
        ) from None
    try:
        with path.open("rb") as file, _open(file) as container:
            streams = container.streams.audio
            if not streams:
                raise InputError(f"{path} has no sound track. Give a file that holds audio.")
            stream, n_streams = streams[0], len(streams)
            stated_seconds = float(stream.duration * stream.time_base) if stream.duration else 0.0
            if (frame := next(container.decode(stream), None)) is None:
                return None
            rate, n_channels = frame.sample_rate, frame.layout.nb_channels
    except (av.FFmpegError, OSError):
        return None
    decode = partial(_decode, path, rate, n_channels)
    track = Track(path, rate, n_channels, count_samples(decode(0)), decode, can_seek=False)
    if track.n_samples / rate < stated_seconds - 0.25:
        track.warnings.append(truncation_warning(path, track.n_samples, rate))
    if n_streams > 1:
        track.warnings.append(f"{path.name} has {n_streams} sound tracks. The first was read.")
    return track


def _looks_like_container(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(12)
    return head[4:8] in (b"ftyp", b"moov", b"mdat") or head[8:] == b"AVI " or head.startswith(_SIGNATURES)


def _open(file: BinaryIO) -> Any:
    import av

    options = {"format_whitelist": _FORMATS, "protocol_whitelist": "none"}
    return av.open(file, "r", container_options=options, metadata_errors="ignore")


def _decode(path: Path, sample_rate: int, n_channels: int, start: int) -> Blocks:
    """Always from the beginning, because seeking in these formats is not exact to the sample."""
    import av

    position = 0
    with path.open("rb") as file, _open(file) as container, suppress(av.FFmpegError):
        for frame in container.decode(container.streams.audio[0]):
            if (frame.sample_rate, frame.layout.nb_channels) != (sample_rate, n_channels):
                raise InputError(
                    f"{path} changes its sample rate or channel count after {position / sample_rate:.1f} s. "
                    "Cut it there, or convert it to WAV."
                )
            yield position, _frame_samples(frame, n_channels)
            position += frame.samples


def _frame_samples(frame: Any, n_channels: int) -> np.ndarray:
    import av

    # Interleaved first: PyAV cannot hand over eight or more separate planes safely.
    (packed,) = av.AudioResampler(format="dbl").resample(frame)
    return np.asarray(packed.to_ndarray()).reshape(-1, n_channels)
