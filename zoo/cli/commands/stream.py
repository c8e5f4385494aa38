import os
import sys
from io import BufferedReader
from typing import TYPE_CHECKING, Annotated, cast

import typer

from sepzoo.cli import options
from sepzoo.specs.errors import InputError

if TYPE_CHECKING:
    import numpy as np

_MOST_BYTES = 1 << 16  # that are read at once


def command(
    rate: Annotated[int, typer.Option("--rate", metavar="HZ", help="The sample rate.")],
    channels: Annotated[int, typer.Option("--channels", metavar="M", help="How many channels come in.")],
    sources: Annotated[
        int | None, typer.Option("--sources", metavar="N", help="How many sources, and so channels, go out.")
    ] = None,
    model: options.Model = "live",
    array: options.Array = None,
    directions: options.Directions = None,
    init: options.Init = None,
    seed: options.Seed = 0,
    settings: options.Settings = None,
) -> None:
    """Separate sound as it arrives: raw float32 frames on standard input, and one channel per source out."""
    import numpy as np

    from sepzoo.cli.terminal import watched
    from sepzoo.live import Stream
    from sepzoo.specs.merging import parse_settings

    with watched():
        stream = Stream(
            sources,
            channels,
            rate,
            model=model,
            settings=parse_settings(settings or ()),
            array=array,
            directions=options.parse_directions(directions),
            init=init,
            seed=seed,
        )
        if sys.stdin.isatty() or sys.stdout.isatty():
            raise InputError("sepzoo stream reads and writes raw audio. Put it between two pipes or files.")
        rest, frame = b"", 4 * channels
        try:
            while piece := cast(BufferedReader, sys.stdin.buffer).read1(_MOST_BYTES):
                rest += piece
                whole, rest = rest[: len(rest) // frame * frame], rest[len(rest) // frame * frame :]
                _write(stream.process(np.frombuffer(whole, "<f4").reshape(-1, channels)))
            _write(stream.flush())
        except BrokenPipeError:  # the player has left, and Python would complain again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return
    if rest:
        print(
            f"Warning: The input ended {len(rest)} byte(s) into a frame. Check --channels.", file=sys.stderr
        )


def _write(sources: "np.ndarray") -> None:
    sys.stdout.buffer.write(sources.T.astype("<f4").tobytes())
    sys.stdout.buffer.flush()
