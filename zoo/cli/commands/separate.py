import sys
from pathlib import Path
from typing import Annotated

import typer

from sepzoo.cli import options


def command(
    mixture: options.Mixture,
    sources: options.Sources = None,
    model: options.Model = "default",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default MIX-separated, here.")] = None,
    force: options.Force = False,
    array: options.Array = None,
    filters: options.Filters = None,
    channels: options.Channels = None,
    seed: options.Seed = 0,
    iterations: options.Iterations = None,
    chains: options.Chains = None,
    threads: options.Threads = None,
    settings: options.Settings = None,
    block: options.Block = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from where a run was stopped.")] = False,
    checkpoint_every: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time between two checkpoints of a fit.")
    ] = 30,
) -> None:
    """Separate a recording into one audio file per source."""
    from sepzoo.api import separate_to
    from sepzoo.cli.terminal import print_sources, watched
    from sepzoo.folders import Workspace
    from sepzoo.specs.merging import parse_settings

    out = out or Path(f"{mixture[0].stem}-separated")
    try:
        with watched() as monitor:
            manifest = separate_to(
                out,
                mixture,
                force=force,
                resume=resume,
                checkpoint_seconds=checkpoint_every,
                monitor=monitor,
                n_sources=options.parse_sources(sources),
                model=model,
                array=array,
                filters=filters,
                channels=options.parse_channels(channels),
                seed=seed,
                iterations=iterations,
                chains=chains,
                threads=threads,
                block_seconds=block,
                settings=parse_settings(settings or ()),
            )
    except (KeyboardInterrupt, SystemExit, OSError, MemoryError):
        if (work := Workspace.of(out)).has_checkpoint:
            print(f"The work so far is in {work.root}. Add --resume to go on from it.", file=sys.stderr)
        raise
    print_sources(manifest, out)
