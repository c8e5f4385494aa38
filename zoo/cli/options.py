"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from sepzoo.specs.errors import InputError

Mixture = Annotated[
    list[Path],
    typer.Argument(
        metavar="MIX...", help="A multichannel file, one mono file per microphone, or - for standard input."
    ),
]
ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="A catalog name or a spec file.")]
Model = Annotated[str, typer.Option("--model", metavar="NAME|FILE", help="A catalog name or a spec file.")]
Sources = Annotated[
    str | None, typer.Option("--sources", metavar="N|auto", help="By default they are counted.")
]
Noise = Annotated[
    bool, typer.Option("--noise", help="Keep the background out of the sources, in residual.wav.")
]
Activity = Annotated[
    Path | None,
    typer.Option("--activity", metavar="FILE", help="Who sounds when: an RTTM, or Audacity's labels."),
]
Segments = Annotated[
    bool, typer.Option("--segments", help="Also write each turn as a file, listed in segments.csv.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace an earlier result.")]
Array = Annotated[
    Path | None,
    typer.Option("--array", metavar="FILE", help="Microphone positions, or responses per direction."),
]
Filters = Annotated[
    list[Path] | None,
    typer.Option("--filter", metavar="FILE", help="A source's impulse responses; once per source."),
]
Channels = Annotated[
    str | None,
    typer.Option("--channels", metavar="LIST", help="Channels to use, counting from 1, as in 1,2,5-8."),
]
Seed = Annotated[int, typer.Option("--seed", metavar="S", help="The same seed gives the same result.")]
Iterations = Annotated[
    int | None, typer.Option("--iterations", metavar="N", help="Run exactly N iterations of the last stage.")
]
Chains = Annotated[int | None, typer.Option("--chains", metavar="C", help="How many chains a sampler runs.")]
Threads = Annotated[int | None, typer.Option("--threads", metavar="N", help="By default, one per core.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a spec key, as in source.n_bases=8."),
]
Block = Annotated[
    float | None,
    typer.Option("--block", metavar="SECONDS", help="Block length for long recordings. By default 10 to 30."),
]
Directions = Annotated[
    list[str] | None,
    typer.Option(
        "--direction", metavar="AZ[,EL]", help="Roughly where a source is, in degrees; once per source."
    ),
]
Init = Annotated[
    Path | None, typer.Option("--init", metavar="DIR", help="Start from an earlier result's parameters.")
]
Given = Annotated[
    list[str] | None,
    typer.Option("--given", metavar="NAME=DIR|FILE.npy", help="Hold a variable at these values."),
]
Until = Annotated[
    str | None, typer.Option("--until", metavar="trusted", help="Go on sampling until diagnose would say so.")
]
Budget = Annotated[
    float | None, typer.Option("--budget", metavar="SECONDS", help="The time for --until. By default 600.")
]
Precision = Annotated[
    str | None,
    typer.Option("--precision", metavar="single|double", help="By default, single wherever that is enough."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def parse_sources(text: str | None) -> int | None:
    """The number that `--sources` gives, or None for `auto`."""
    if text is None or text.strip().lower() == "auto":
        return None
    try:
        return int(text)
    except ValueError:
        raise InputError(f"--sources takes a whole number or 'auto', not '{text}'.") from None


def parse_directions(texts: list[str] | None) -> list[list[float]] | None:
    """The angles of each `--direction`."""
    directions = []
    for text in texts or ():
        try:
            directions.append([float(angle) for angle in text.split(",")])
        except ValueError:
            raise InputError(
                f"--direction takes degrees, as in 30 or 30,15 with an elevation, not '{text}'."
            ) from None
    return directions or None


def parse_given(texts: list[str] | None) -> dict[str, Path]:
    """The folder or file of each `--given`, by the variable's name."""
    given: dict[str, Path] = {}
    for text in texts or ():
        name, _, path = text.partition("=")
        if not (name := name.strip()) or not path:
            raise InputError(f"--given takes NAME=DIR or NAME=FILE.npy, as in basis=earlier, not '{text}'.")
        if name in given:
            raise InputError(f"--given names '{name}' twice. Give it once.")
        given[name] = Path(path)
    return given


def parse_channels(text: str | None) -> list[int] | None:
    """The channel numbers in a list such as `1,2,5-8`."""
    if text is None:
        return None
    try:
        spans = [[int(end) for end in part.split("-", 1)] for part in text.split(",")]
    except ValueError:
        spans = []
    if not spans or not all(0 <= span[-1] - span[0] < 1024 for span in spans):
        raise InputError(f"--channels takes numbers and rising ranges, as in 1,2,5-8, not '{text}'.")
    return [number for span in spans for number in range(span[0], span[-1] + 1)]


def parse_switch(text: str, name: str) -> bool:
    if (word := text.strip().lower()) not in ("yes", "true", "1", "no", "false", "0"):
        raise InputError(f"{name} takes yes or no, not '{text}'.")
    return word in ("yes", "true", "1")
