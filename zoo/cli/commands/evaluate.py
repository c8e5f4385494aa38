import json
from pathlib import Path
from typing import Annotated

import typer

from sepzoo.cli import options
from sepzoo.specs.errors import InputError


def _estimate_files(paths: list[Path], prefix: str) -> list[Path]:
    files = []
    for path in paths:
        found = (
            sorted(path.glob(f"{prefix}_*.wav"), key=lambda file: (len(file.name), file))
            if path.is_dir()
            else [path]
        )
        if not found:
            raise InputError(f"{path} holds no {prefix}_1.wav. Give a result's folder, or audio files.")
        files += found
    return files


def command(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR [REFERENCE]...",
            help="A result's folder and the true sources; or, with --reference, the estimates' files.",
        ),
    ],
    references: Annotated[
        list[Path] | None, typer.Option("--reference", metavar="FILE", help="A true source; once per source.")
    ] = None,
    channel: Annotated[
        int, typer.Option(min=1, help="The channel to score. Mono files have just the one.")
    ] = 1,
    dry: Annotated[
        bool, typer.Option("--dry", help="Score the folder's dry sources, not its images.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Score separated sources against the true ones: SDR, SIR and SAR."""
    from sepzoo.cli.tables import print_table
    from sepzoo.files.audio import channel_indices, read_audio
    from sepzoo.scoring import evaluate

    if paths[0].is_dir():
        paths, references = paths[:1], [*(references or ()), *paths[1:]]
    if not references:
        raise InputError("Give a result's folder and then the true sources, or name each with --reference.")
    estimates = _estimate_files(paths, "dry" if dry else "source")
    recordings = {file: read_audio(file) for file in (*references, *estimates)}
    signals, first = {}, recordings[references[0]]
    for file, audio in recordings.items():
        if (audio.sample_rate, len(audio.samples)) != (first.sample_rate, len(first.samples)):
            raise InputError(
                f"{file} has {len(audio.samples)} samples at {audio.sample_rate} Hz, but {references[0]} has "
                f"{len(first.samples)} at {first.sample_rate} Hz. Give files of one rate and length."
            )
        count = audio.samples.shape[1]
        signals[file] = audio.samples[:, channel_indices([channel], count)[0] if count > 1 else 0]
    scores = evaluate([signals[file] for file in references], [signals[file] for file in estimates])
    figures = {"sdr": scores.sdr, "sir": scores.sir, "sar": scores.sar}
    pairs = [(str(reference), str(estimates[j])) for reference, j in zip(references, scores.order)]
    if as_json:
        entries = [
            {"reference": reference, "estimate": estimate}
            | {key: values[j] for key, values in figures.items()}
            for j, (reference, estimate) in enumerate(pairs)
        ]
        print(json.dumps(entries, indent=2))
        return
    rows = [(*pair, *(f"{values[j]:.2f}" for values in figures.values())) for j, pair in enumerate(pairs)]
    rows.append(("mean", "", *(f"{values.mean():.2f}" for values in figures.values())))
    print_table(("reference", "estimate", "SDR (dB)", "SIR (dB)", "SAR (dB)"), rows)
